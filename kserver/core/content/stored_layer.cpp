#include "kserver/core/content/stored_layer.h"

#include <utility>

namespace khazana::core {
namespace {

std::optional<ObjectInfo> info_in(const record::Object& row) {
  return row.removed ? std::nullopt : std::optional(row.info);
}

}  // namespace

StoredLayer::StoredLayer(const ContentServices& services, const View& below, std::uint64_t id)
    : garbage_(services.garbage), below_(&below), id_(id), rows_(services.disk, services.bodies, kid_of(id), counts_) {}

StoredLayer::StoredLayer(const ContentServices& services, const View& below)
    : StoredLayer(services, below, services.next_id++) {
  published_ = false;
  garbage_.add(kid_of(id_));
}

StoredLayer::~StoredLayer() {
  if (!published_) {
    garbage_.release(kid_of(id_));
  }
}

std::uint64_t StoredLayer::publish() {
  published_ = true;
  garbage_.keep(kid_of(id_));
  return id_;
}

std::optional<ObjectInfo> StoredLayer::find(const std::string& name) const {
  const record::Object* row = rows_.load(name);
  return row == nullptr ? below_->find(name) : info_in(*row);
}

std::vector<Run> StoredLayer::runs(const std::string& name, Range range) const {
  std::vector<Run> own = rows_.extents(rows_.load(name), range);
  for (Run& run : own) {
    run = run.part(range);
  }
  return with_runs_below(std::move(own), *below_, name, range);
}

Run StoredLayer::first_run(const std::string& name, Range range) const {
  const std::vector<Run> own = rows_.extents(rows_.load(name), range, 1);
  if (!own.empty() && own[0].range.begin <= range.begin) {
    return own[0].part(range);
  }
  return below_->first_run(name, {range.begin, own.empty() ? range.end : own[0].range.begin});
}

Listing StoredLayer::scan(const std::string& from, std::size_t limit) const {
  Listing listing = below_->scan(from, limit);
  ObjectTable::Records own = rows_.records(from, limit);
  listing.cut_at(own.end);
  std::vector<Change> changes;
  for (const record::Object& row : own.objects) {
    if (row.name < listing.end) {
      changes.push_back({row.name, info_in(row)});
    }
  }
  listing.overlay(std::move(changes), limit);
  return listing;
}

void StoredLayer::put(const std::string& name, const Layer::Object& object) {
  const record::Object* before = rows_.load(name);
  record::Object row = before != nullptr ? *before : record::Object{.name = name};
  row.removed = !object.info;
  row.info = object.info.value_or(ObjectInfo{});
  rows_.drop(row, {row.info.size, kEnd});
  for (const Range range : object.runs.ranges()) {
    rows_.drop(row, range);
  }
  for (const Run& run : object.runs.within(kEverything)) {
    rows_.add(row, run);
  }
  rows_.save(std::move(row));
}

bool StoredLayer::differs_in(const std::string& name, bool below) const {
  if (rows_.load(name) != nullptr) {
    return true;
  }
  const NameRange inside = names_in(name);
  const std::vector<record::Object> first =
      below ? rows_.records(inside.begin, 1).objects : std::vector<record::Object>();
  return !first.empty() && first[0].name < inside.end;
}

Layer::Object StoredLayer::entry_of(const record::Object& row, Range range) const {
  Layer::Object object{info_in(row)};
  for (const Run& run : rows_.extents(&row, range)) {
    object.runs.assign(run.part(range));
  }
  return object;
}

}  // namespace khazana::core
