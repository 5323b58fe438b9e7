#include "kserver/core/storage/content.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {

Snapshot::Snapshot(Content& content, Version version) : content_(content), version_(version), past_(content) {
  content_.snapshots_.push_back(this);
}

Snapshot::~Snapshot() {
  require(std::erase(content_.snapshots_, this) == 1, "every snapshot is registered with its content");
  std::erase_if(content_.by_commit_, [](const auto& each) { return each.second.expired(); });
  if (version_ != content_.progress_.version) {
    content_.on_change_();
  }
}

bool Snapshot::is_outdated_in(const Scope& scope) const {
  if (scope.below) {
    return past_.differs_in(scope.object, true);
  }
  const auto& kept = past_.objects();
  const auto then = kept.find(scope.object);
  if (then == kept.end()) {
    return false;
  }
  const std::optional<ObjectInfo> now = content_.find(scope.object);
  if (!now || !then->second.info || scope.range == kEverything) {
    return true;
  }
  const std::uint64_t size = then->second.info->size;
  return (now->size != size && scope.range.end > std::min(size, now->size)) ||
         !then->second.runs.within(scope.range).empty();
}

Content::Content(Disk& disk, Bodies& bodies, Kid kid, record::Progress& progress, std::function<void()> on_change)
    : disk_(disk), bodies_(bodies), kid_(kid), progress_(progress), on_change_(std::move(on_change)) {}

const record::Object* Content::load(const std::string& name) const {
  if (!last_used_ || last_used_->name != name) {
    std::optional<record::Object> object = disk_.get<record::Object>(object_key(kid_, name));
    if (!object) {
      return nullptr;
    }
    last_used_ = std::move(object);
  }
  return &*last_used_;
}

void Content::save(record::Object object) {
  disk_.put(object_key(kid_, object.name), object);
  last_used_ = std::move(object);
  on_change_();
}

std::optional<ObjectInfo> Content::find(const std::string& name) const {
  const record::Object* object = load(name);
  return object != nullptr ? std::optional(object->info) : std::nullopt;
}

bool Content::holds_all_of(const std::string& name) const {
  const record::Object* object = load(name);
  return object != nullptr && object->held_bytes == object->info.size;
}

std::vector<NamedObject> Content::list(const std::string& from, std::size_t limit) const {
  // Keys sort in the order of their names, except for long names that share a prefix. So read each such group
  // completely, and sort the result.
  const auto start_of = [](std::string_view name) { return name.substr(0, kNameBytesInKey); };
  std::vector<NamedObject> objects;
  const StoreKey end = StoreKey(Table::object, kid_).after_prefix();
  disk_.scan<record::Object>(object_key(kid_, start_of(from)), end, [&](std::string_view, record::Object object) {
    if (objects.size() >= limit && start_of(object.name) != start_of(objects.back().name)) {
      return false;
    }
    if (object.name >= from) {
      objects.push_back({std::move(object.name), std::move(object.info)});
    }
    return true;
  });
  std::ranges::sort(objects, {}, &NamedObject::name);
  objects.resize(std::min(objects.size(), limit));
  return objects;
}

StoreKey Content::extent_key(const std::string& name, std::uint64_t end) const {
  return StoreKey(Table::extent, kid_).add_hash(name).add(end);
}

std::vector<Run> Content::held_runs(const record::Object* object, Range range, bool only_first) const {
  std::vector<Run> runs;
  if (object == nullptr || object->held_bytes == 0 || range.empty()) {
    return runs;
  }
  const std::string& name = object->name;
  const auto visit = [&](std::uint64_t end, record::Extent extent) {
    const std::uint64_t begin = end - extent.slice.length;
    if (begin < range.end && range.begin < end) {
      runs.push_back(
          {{begin, end}, Slice(bodies_, std::move(extent.slice)), extent.stamp, std::move(extent.record_ends), name});
    }
    return end < range.end && !only_first;
  };
  if (object->only_extent) {
    visit(object->held_bytes, *object->only_extent);
  } else {
    disk_.scan<record::Extent>(
        extent_key(name, range.begin + 1), extent_key(name, kEnd),
        [&](std::string_view key, record::Extent extent) { return visit(number_in(key), std::move(extent)); });
  }
  return runs;
}

std::vector<Run> Content::runs(const std::string& name, Range range) const {
  std::vector<Run> runs;
  for (Run& run : held_runs(load(name), range)) {
    if (range.begin < run.range.begin) {
      runs.push_back({.range = {range.begin, run.range.begin}, .source = name});
    }
    const bool fits = range.begin <= run.range.begin && run.range.end <= range.end;
    runs.push_back(fits ? std::move(run) : run.part(range));
    range.begin = runs.back().range.end;
  }
  if (!range.empty()) {
    runs.push_back({.range = range, .source = name});
  }
  return runs;
}

Run Content::first_run(const std::string& name, Range range) const {
  const std::vector<Run> held = held_runs(load(name), range, true);
  if (!held.empty() && held[0].range.begin <= range.begin) {
    return held[0].part(range);
  }
  return {.range = {range.begin, held.empty() ? range.end : held[0].range.begin}, .source = name};
}

void Content::install(const Layer& draft) {
  for (const auto& [name, object] : draft.objects()) {
    install(name, object);
  }
}

void Content::install(const std::string& name, const Layer::Object& object) {
  const record::Object* before = load(name);
  const bool existed = before != nullptr;
  record::Object stored = existed ? *before : record::Object{.name = name};
  const std::uint64_t size = object.info ? object.info->size : 0;

  std::vector<Range> replaced = object.runs.ranges();
  replaced.push_back({size, kEnd});
  preserve(name, replaced);
  for (const Range range : replaced) {
    drop(stored, overlap(range, {0, stored.info.size}));
  }
  for (const Run& run : object.runs.within(kEverything)) {
    add(stored, run);
  }

  progress_.objects = progress_.objects + (object.info ? 1 : 0) - (existed ? 1 : 0);
  progress_.total_bytes = progress_.total_bytes + size - stored.info.size;
  if (object.info) {
    stored.info = *object.info;
    save(std::move(stored));
  } else if (existed) {
    disk_.erase(object_key(kid_, name));
    last_used_.reset();
  }
}

void Content::preserve(const std::string& name, const std::vector<Range>& ranges) {
  for (Snapshot* snapshot : snapshots_) {
    Layer::Object& past = snapshot->past_.touch(name);
    for (const Range range : ranges) {
      for (const Range gap : past.runs.gaps(overlap(range, {0, past.info ? past.info->size : 0}))) {
        for (Run& run : runs(name, gap)) {
          past.runs.assign(std::move(run));
        }
      }
    }
  }
}

void Content::drop(record::Object& object, Range range) {
  for (const Run& run : held_runs(&object, range)) {
    if (!std::exchange(object.only_extent, std::nullopt)) {
      disk_.erase(extent_key(object.name, run.range.end));
    }
    bodies_.unrefer(run.data->stored());
    object.held_bytes -= run.range.length();
    progress_.held_bytes -= run.range.length();
    progress_.zero_bytes -= run.data->is_zeros() ? run.range.length() : 0;
    for (const Range rest : {Range{run.range.begin, range.begin}, Range{range.end, run.range.end}}) {
      if (!rest.empty()) {
        add(object, run.part(rest));
      }
    }
  }
}

void Content::add(record::Object& object, const Run& run) {
  if (!run.data) {
    return;
  }
  require(run.data->length() == run.range.length(), "an extent's bytes fill its range");
  if (const std::optional<record::Extent> first = std::exchange(object.only_extent, std::nullopt)) {
    disk_.put(extent_key(object.name, first->slice.length), *first);
  }
  record::Extent extent{run.data->stored(), run.stamp, run.record_ends};
  // An object's only extent is stored in the object's record, unless it holds appended records: more of those will soon
  // follow.
  if (object.held_bytes == 0 && run.range.begin == 0 && run.record_ends.empty()) {
    object.only_extent = std::move(extent);
  } else {
    disk_.put(extent_key(object.name, run.range.end), extent);
  }
  bodies_.refer(run.data->stored());
  object.held_bytes += run.range.length();
  progress_.held_bytes += run.range.length();
  progress_.zero_bytes += run.data->is_zeros() ? run.range.length() : 0;
}

void Content::keep(Snapshot& snapshot, const std::string& name, const Run& run) {
  require(&snapshot.content_ == this, "fetched bytes go to the copy that took the snapshot");
  std::vector<Range> unchanged{run.range};
  if (Layer::Object* past = snapshot.past_.touched(name)) {
    rare_path<"content: an object changed while its bytes were being fetched">();
    unchanged = past->runs.gaps(run.range);
    for (const Run& replaced : past->runs.within(run.range)) {
      past->runs.assign(run.part(replaced.range));
    }
  }
  if (const record::Object* before = load(name); before != nullptr && !unchanged.empty()) {
    record::Object object = *before;
    for (const Range range : unchanged) {
      drop(object, range);
      add(object, run.part(range));
    }
    save(std::move(object));
  }
}

void Content::evict(const std::string& name, Range range) {
  if (const record::Object* before = load(name); before != nullptr && before->held_bytes > 0) {
    record::Object object = *before;
    drop(object, overlap(range, {0, object.info.size}));
    save(std::move(object));
  }
}

SnapshotRef Content::snapshot() {
  std::weak_ptr<Snapshot>& known = by_commit_[progress_.version.number];
  SnapshotRef snapshot = known.lock();
  if (!snapshot) {
    known = snapshot = std::make_shared<Snapshot>(*this, progress_.version);
  }
  require(snapshot->version() == progress_.version, "a commit number names only one version's snapshot");
  return snapshot;
}

SnapshotRef Content::snapshot_at(std::uint64_t commit) {
  if (commit == progress_.version.number) {
    return snapshot();
  }
  const auto found = by_commit_.find(commit);
  return found == by_commit_.end() ? nullptr : found->second.lock();
}

std::vector<std::uint64_t> Content::retained_versions() const {
  std::vector<std::uint64_t> commits;
  for (const auto& [commit, snapshot] : by_commit_) {
    if (commit != progress_.version.number) {
      commits.push_back(commit);
    }
  }
  return commits;
}

void Content::forget_snapshot_numbers() { by_commit_.clear(); }

}  // namespace khazana::core
