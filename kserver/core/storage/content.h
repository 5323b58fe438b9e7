#pragma once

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

/// A committed version that stays readable. It keeps what later commits replace, and costs nothing until they do.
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

/// The committed objects of one copy, on disk.
class Content final : public View {
 public:
  /// It keeps the counts in `progress` true, and calls `on_change` when they change or a snapshot ends.
  Content(Disk& disk, Bodies& bodies, Kid kid, record::Progress& progress, std::function<void()> on_change);

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override;
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override;
  [[nodiscard]] std::vector<NamedObject> list(const std::string& from, std::size_t limit) const override;

  [[nodiscard]] bool holds_all_of(const std::string& name) const;

  /// Makes `draft`, a layer on this, the committed state. The caller then moves the version on.
  void install(const Layer& draft);
  /// Keeps bytes that were fetched for `snapshot`, for every version that has them.
  void keep(Snapshot& snapshot, const std::string& name, const Run& run);
  /// Stops holding these bytes. They can be fetched again.
  void evict(const std::string& name, Range range);

  /// Of the present version.
  [[nodiscard]] SnapshotRef snapshot();
  /// Null unless `commit` is the present version, or a snapshot of it still lasts.
  [[nodiscard]] SnapshotRef snapshot_at(std::uint64_t commit);
  /// The earlier versions of which a snapshot lasts.
  [[nodiscard]] std::vector<std::uint64_t> retained_versions() const;
  /// History has forked: commit numbers no longer name the snapshots that exist now.
  void forget_snapshot_numbers();

 private:
  friend class Snapshot;

  [[nodiscard]] StoreKey extent_key(const std::string& name, std::uint64_t end) const;
  [[nodiscard]] std::vector<Run> held_runs(const record::Object* object, Range range, bool only_first = false) const;
  void install(const std::string& name, const Layer::Object& object);
  void preserve(const std::string& name, const std::vector<Range>& ranges);
  void drop(record::Object& object, Range range);
  void add(record::Object& object, const Run& run);
  /// Null if there is none. It lasts until the next `load` or `save`.
  [[nodiscard]] const record::Object* load(const std::string& name) const;
  void save(record::Object object);

  Disk& disk_;
  Bodies& bodies_;
  Kid kid_;
  record::Progress& progress_;
  std::function<void()> on_change_;
  std::vector<Snapshot*> snapshots_;
  std::map<std::uint64_t, std::weak_ptr<Snapshot>> by_commit_;
  mutable std::optional<record::Object> last_used_;  ///< A request looks at one object many times.
};

}  // namespace khazana::core
