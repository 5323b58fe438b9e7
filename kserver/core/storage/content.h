#pragma once

/// The committed objects of one copy, on disk, and snapshots that keep earlier versions of them readable.

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/storage/layer.h"
#include "kserver/core/storage/view.h"
#include "schema/records.h"

namespace khazana::core {

class Content;

/// A committed version that stays readable. It is copy-on-write: it costs nothing until a later commit replaces
/// something, and then it keeps the old data.
class Snapshot {
 public:
  Snapshot(Content& content, Version version);
  Snapshot(const Snapshot&) = delete;
  Snapshot& operator=(const Snapshot&) = delete;
  ~Snapshot();

  [[nodiscard]] Version version() const { return version_; }
  [[nodiscard]] const View& view() const { return past_; }
  /// Whether a later commit has changed anything in `scope`.
  [[nodiscard]] bool is_outdated_in(const Scope& scope) const;

 private:
  friend class Content;

  Content& content_;
  Version version_;
  Layer past_;
};

using SnapshotRef = std::shared_ptr<Snapshot>;

class Content final : public View {
 public:
  /// Keeps the counts in `progress` up to date. Calls `on_change` when they change, or when a snapshot of an earlier
  /// version is released.
  Content(Disk& disk, Bodies& bodies, Kid kid, record::Progress& progress, std::function<void()> on_change);

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override;
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override;
  [[nodiscard]] std::vector<NamedObject> list(const std::string& from, std::size_t limit) const override;

  [[nodiscard]] bool holds_all_of(const std::string& name) const;

  /// Makes `draft`, a layer over this content, the committed state. The caller must then advance the version.
  void install(const Layer& draft);
  /// Stores bytes that were fetched for `snapshot`. The current version gets them too, wherever it has not changed
  /// since.
  void keep(Snapshot& snapshot, const std::string& name, const Run& run);
  /// Drops these bytes from this copy. They can be fetched again.
  void evict(const std::string& name, Range range);

  /// Returns a snapshot of the current version.
  [[nodiscard]] SnapshotRef snapshot();
  /// Returns null unless `commit` is the current version, or a snapshot of it still exists.
  [[nodiscard]] SnapshotRef snapshot_at(std::uint64_t commit);
  /// The commit numbers of the earlier versions that snapshots still retain.
  [[nodiscard]] std::vector<std::uint64_t> retained_versions() const;
  /// Call it when history has forked, and commit numbers will be reused. The existing snapshots stay readable, but can
  /// no longer be found by number.
  void forget_snapshot_numbers();

 private:
  friend class Snapshot;

  [[nodiscard]] StoreKey extent_key(const std::string& name, std::uint64_t end) const;
  [[nodiscard]] std::vector<Run> held_runs(const record::Object* object, Range range, bool only_first = false) const;
  void install(const std::string& name, const Layer::Object& object);
  /// Copies the ranges that are about to be replaced into every snapshot that does not have them yet.
  void preserve(const std::string& name, const std::vector<Range>& ranges);
  void drop(record::Object& object, Range range);
  void add(record::Object& object, const Run& run);
  /// Returns null if there is no such object. The pointer is valid until the next `load` or `save`.
  [[nodiscard]] const record::Object* load(const std::string& name) const;
  void save(record::Object object);

  Disk& disk_;
  Bodies& bodies_;
  Kid kid_;
  record::Progress& progress_;
  std::function<void()> on_change_;
  std::vector<Snapshot*> snapshots_;
  std::map<std::uint64_t, std::weak_ptr<Snapshot>> by_commit_;
  mutable std::optional<record::Object> last_used_;  ///< A cache, since a request reads one object many times.
};

}  // namespace khazana::core
