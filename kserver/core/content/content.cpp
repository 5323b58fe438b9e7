#include "kserver/core/content/content.h"

#include <algorithm>
#include <utility>

#include "schema/rare_path.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

/// The bytes of a stored object that `object` replaces or cuts off.
std::vector<Range> ranges_replaced(const Layer::Object& object, std::uint64_t old_size) {
  std::vector<Range> ranges = object.runs.ranges();
  ranges.push_back({object.info ? object.info->size : 0, old_size});
  for (Range& range : ranges) {
    range = overlap(range, {0, old_size});
  }
  std::erase_if(ranges, [](Range range) { return range.empty(); });
  return ranges;
}

}  // namespace

Content::Content(const ContentServices& services, Kid kid, record::Progress& progress, std::function<void()> on_change)
    : services_(services),
      kid_(kid),
      progress_(progress),
      on_change_(std::move(on_change)),
      table_(services.disk, services.bodies, kid, progress),
      undo_(services, *this, table_) {
  if (progress_.merging) {
    rare_path<"content: a merge went on after a restart">();
    begin_merge(progress_.layer == 0 ? nullptr : std::make_unique<StoredLayer>(services_, table_, progress_.layer));
  }
  if (progress_.partial_catalog) {
    known_ = std::make_shared<KnownNames>();
    services_.disk.scan<NameRange>(StoreKey(Table::known_names, kid_), [&](std::string_view /*key*/, NameRange range) {
      known_->add(range);
      return true;
    });
  }
}

const View& Content::current() const {
  if (merge_) {
    return merge_->view();
  }
  return services_.garbage.is_erasing(kid_) ? no_objects() : table_;
}

const record::Object* Content::settled(const std::string& name) const {
  const bool waits = merge_ ? merge_->differs_in(name, false) : is_busy();
  return waits ? nullptr : table_.load(name);
}

bool Content::holds_all_of(const std::string& name) const {
  const record::Object* object = settled(name);
  return object != nullptr && object->held_bytes == object->info.size;
}

bool Content::holds_any_of(const std::string& name) const {
  const record::Object* object = settled(name);
  return object != nullptr && object->held_bytes > 0;
}

bool Content::publish_if_large(Draft& draft) {
  if (draft.is_empty()) {
    return false;
  }
  require(!is_busy(), "a commit waits for the last one to be merged");
  if (draft.removes_all()) {
    drop_unknown_names();
    if (draft.needs_merge() || progress_.objects > services_.draft_objects) {
      rare_path<"content: a large region was removed in slices">();
      begin_merge(nullptr);
      return true;
    }
    draft.list_removals();
  }
  if (!draft.is_stored() && !replaces_many_extents(draft.layer())) {
    return false;
  }
  std::unique_ptr<StoredLayer> layer = draft.take_stored();
  progress_.layer = layer->publish();
  begin_merge(std::move(layer));
  return true;
}

bool Content::replaces_many_extents(const Layer& layer) const {
  std::uint64_t room = services_.draft_objects;
  for (const auto& [name, object] : layer.objects()) {
    const record::Object* stored = table_.load(name);
    if (stored == nullptr || stored->only_extent) {
      continue;
    }
    for (const Range range : ranges_replaced(object, stored->info.size)) {
      // An extent has at least one byte, so a small write needs no search.
      const bool is_small = layer.objects().size() == 1 && range.length() <= room / 2;
      const std::uint64_t extents = is_small ? range.length() : table_.extents(stored, range, room + 1).size();
      if (extents > room) {
        return true;
      }
      room -= extents;
    }
  }
  return false;
}

void Content::begin_merge(std::unique_ptr<StoredLayer> layer) {
  merge_.emplace(table_, std::move(layer), services_.step());
  progress_.merging = true;
  undo_.begin_merge();
}

void Content::end_merge() {
  require(merge_ && merge_->is_done(), "a merge ends when nothing is left of it");
  merge_.reset();
  progress_.merging = false;
  progress_.layer = 0;
  undo_.end_merge();
  on_change_();
}

void Content::discard() {
  rare_path<"content: a large copy was discarded in slices">();
  if (progress_.layer != 0) {
    services_.garbage.add(StoredLayer::kid_of(progress_.layer));
    services_.garbage.release(StoredLayer::kid_of(progress_.layer));
  }
  merge_.reset();
  undo_.end_merge();
  drop_unknown_names();
  services_.garbage.add(kid_);
  services_.garbage.release(kid_);
  progress_.held_bytes = progress_.zero_bytes = 0;
}

void Content::install(const Layer& layer) {
  for (const auto& [name, object] : layer.objects()) {
    install(name, object);
  }
  undo_.tidy();
  on_change_();
}

void Content::install(const std::string& name, const Layer::Object& object) {
  const record::Object* before = table_.load(name);
  const bool existed = before != nullptr;
  record::Object stored = existed ? *before : record::Object{.name = name};
  const std::vector<Range> replaced = ranges_replaced(object, stored.info.size);
  undo_.preserve(name, replaced);
  for (const Range range : replaced) {
    table_.drop(stored, range);
  }
  for (const Run& run : object.runs.within(kEverything)) {
    if (run.data) {
      table_.add(stored, run);
    }
  }
  progress_.objects = progress_.objects + (object.info ? 1 : 0) - (existed ? 1 : 0);
  progress_.total_bytes = progress_.total_bytes + (object.info ? object.info->size : 0) - stored.info.size;
  if (object.info) {
    stored.info = *object.info;
    table_.save(std::move(stored));
  } else if (existed) {
    table_.erase(stored);
  }
}

void Content::keep(Snapshot& snapshot, const std::string& name, const Run& run) {
  require(&snapshot.content_ == this, "fetched bytes go to the copy that took the snapshot");
  if (merge_ && merge_->differs_in(name, false)) {
    rare_path<"content: fetched bytes were not kept during a merge">();
    return;
  }
  const std::vector<Range> unchanged = undo_.keep(snapshot.link_, name, run);
  if (const record::Object* before = settled(name); before != nullptr && !unchanged.empty()) {
    record::Object object = *before;
    for (const Range range : unchanged) {
      table_.drop(object, range);
      table_.add(object, run.part(range));
    }
    table_.save(std::move(object));
    on_change_();
  }
}

void Content::evict(const std::string& name, Range range) {
  if (const record::Object* before = table_.load(name); before != nullptr && before->held_bytes > 0) {
    record::Object object = *before;
    table_.drop(object, overlap(range, {0, object.info.size}));
    table_.save(std::move(object));
    on_change_();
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

void Content::forget_snapshot_numbers() {
  by_commit_.clear();
  ++forks_;
}

}  // namespace khazana::core
