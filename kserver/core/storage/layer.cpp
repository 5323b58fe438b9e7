#include "kserver/core/storage/layer.h"

#include <algorithm>
#include <utility>

#include "kserver/core/storage/lineage.h"
#include "schema/path.h"

namespace khazana::core {

std::optional<ObjectInfo> Layer::find(const std::string& name) const {
  const auto found = objects_.find(name);
  return found == objects_.end() ? below_->find(name) : found->second.info;
}

std::vector<Run> Layer::runs(const std::string& name, Range range) const {
  const auto found = objects_.find(name);
  return found == objects_.end() ? below_->runs(name, range)
                                 : with_runs_below(found->second.runs.within(range), *below_, name, range);
}

Run Layer::first_run(const std::string& name, Range range) const {
  const auto found = objects_.find(name);
  const Run* own = found == objects_.end() ? nullptr : found->second.runs.after(range.begin);
  if (own != nullptr && own->range.begin <= range.begin) {
    return own->part(range);
  }
  return below_->first_run(name, overlap(range, {0, own == nullptr ? kEnd : own->range.begin}));
}

Listing Layer::scan(const std::string& from, std::size_t limit) const {
  Listing listing = below_->scan(from, limit);
  std::vector<Change> own;
  for (auto each = objects_.lower_bound(from); each != objects_.end() && each->first < listing.end; ++each) {
    if (own.size() == limit) {
      listing.cut_at(each->first);
      break;
    }
    own.push_back({each->first, each->second.info});
  }
  listing.overlay(std::move(own), limit);
  return listing;
}

std::pair<std::string, Layer::Object> Layer::take_first() {
  auto first = objects_.extract(objects_.begin());
  return {std::move(first.key()), std::move(first.mapped())};
}

Layer::Object& Layer::touch(const std::string& name) {
  const auto [at, is_new] = objects_.try_emplace(name);
  if (is_new) {
    at->second.info = below_->find(name);
  }
  return at->second;
}

Layer::Object* Layer::touched(const std::string& name) {
  const auto found = objects_.find(name);
  return found == objects_.end() ? nullptr : &found->second;
}

void Layer::apply(const Update& update, const Payload& payload, Version version) {
  if (version.number == 0 && has_nowhere_to_apply(*this, update)) {
    return;  // The home will not apply it either.
  }
  apply_some(update, update.edits, payload, 0, version);
}

std::uint64_t Layer::apply_some(const Update& update, std::span<const Edit> edits, const Payload& payload,
                                std::uint64_t position, Version version) {
  WriteState state{update, payload, version, position};
  for (const Edit& edit : edits) {
    apply(edit, state);
  }
  return state.position;
}

void Layer::apply_last(const Update& update, const Payload& payload, const std::vector<Edit>& edits) {
  std::uint64_t position = payload.length();
  for (const Edit& edit : edits) {
    position -= edit.length;
  }
  apply_some(update, edits, payload, position, {});
}

void Layer::apply(const Edit& edit, WriteState& state) {
  if (edit.kind == EditKind::rename) {
    return rename(edit, state);
  }
  if (edit.kind == EditKind::remove) {
    if (find(edit.object)) {
      touch(edit.object) = {};
    }
    return;
  }
  Object& object = touch(edit.object);
  if (!object.info || (edit.kind == EditKind::replace && is_unknown(object.info))) {
    object = {ObjectInfo{.rewritten = state.version.number, .resized = state.version.number}};
  }
  if (edit.kind == EditKind::replace || edit.kind == EditKind::resize) {
    resize(object, edit.kind == EditKind::resize ? edit.offset : 0, state);
  }
  if (edit.length > 0) {
    const std::uint64_t offset = edit.kind == EditKind::write ? edit.offset : object.info->size;
    write(object, offset, edit, state);
  }

  ObjectInfo& info = *object.info;
  info.version = state.version.number == 0 ? info.version : state.version;
  info.priority = state.update.priority;
  info.lineage = lineage_after(edit, state.update, info.lineage);
  info.metadata = metadata_after(edit, state.update, info.metadata);
  if (edit.kind == EditKind::describe) {
    info.links = edit.links;
  }
}

void Layer::resize(Object& object, std::uint64_t size, const WriteState& state) {
  ObjectInfo& info = *object.info;
  if (size < info.size) {
    object.runs.erase({size, kEnd});
    info.rewritten = state.version.number;
  } else if (size > info.size) {
    object.runs.assign({.range = {info.size, size}, .data = Slice::zeros(size - info.size), .stamp = state.stamp()});
  } else {
    return;
  }
  info.size = size;
  info.resized = state.version.number;
}

void Layer::write(Object& object, std::uint64_t offset, const Edit& edit, WriteState& state) {
  if (offset < object.info->size) {
    object.info->rewritten = state.version.number;
  }
  resize(object, std::max(object.info->size, offset + edit.length), state);

  auto record = edit.records.begin();
  std::uint64_t record_start = offset;
  for (Slice& slice : state.payload.part({state.position, state.position + edit.length})) {
    const Range range{offset, offset + slice.length()};
    Run run{.range = range, .data = std::move(slice), .stamp = state.stamp()};
    for (; record != edit.records.end() && record_start + *record <= run.range.end; ++record) {
      record_start += *record;
      run.record_ends.push_back(static_cast<std::uint32_t>(record_start - offset));
    }
    offset = run.range.end;
    object.runs.assign(std::move(run));
  }
  state.position += edit.length;
}

ObjectInfo renamed(ObjectInfo info, Version version) {
  if (version.number != 0) {
    info.version = version;
    info.rewritten = info.resized = version.number;
  }
  return info;
}

void Layer::rename(const Edit& edit, const WriteState& state) {
  Object moved{.info = find(edit.object)};
  if (!moved.info || edit.object == edit.to) {
    return;
  }
  for (Run& run : runs(edit.object, {0, moved.info->size})) {
    // Under the new name these bytes are new.
    run.stamp.commit = state.version.number;
    moved.runs.assign(std::move(run));
  }
  moved.info = renamed(std::move(*moved.info), state.version);
  touch(edit.object) = {};
  touch(edit.to) = std::move(moved);
}

void Layer::apply(const Change& change) {
  Object& object = touch(change.object);
  const std::uint64_t old_size = object.info ? object.info->size : 0;
  const std::uint64_t size = change.info ? change.info->size : 0;
  object.info = change.info;
  object.runs.erase({size, kEnd});
  const auto invalidate = [&](Range range) {
    if (!range.empty()) {
      object.runs.assign({.range = range, .source = change.object});
    }
  };
  invalidate({old_size, size});
  for (const Range range : change.ranges) {
    invalidate(overlap(range, {0, size}));
  }
}

bool Layer::differs_in(const std::string& name, bool below) const {
  const auto inside = below ? objects_.lower_bound(name.empty() ? name : name + '/') : objects_.end();
  return objects_.contains(name) || (inside != objects_.end() && is_within(inside->first, name));
}

std::vector<Change> Layer::changes() const {
  std::vector<Change> changes;
  changes.reserve(objects_.size());
  for (const auto& [name, object] : objects_) {
    changes.push_back({name, object.info, object.runs.ranges()});
  }
  return changes;
}

}  // namespace khazana::core
