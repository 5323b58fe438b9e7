#pragma once

/// The committed objects of one copy, on disk, and snapshots that keep earlier versions of them readable.
///
/// A small commit is installed in the copy's table of objects at once. A large one is published as a stored layer,
/// which is one atomic step too, and is then merged into the table in slices.
///
/// A copy of a bundle may have a *partial catalog*. It then has every object within its KnownNames, and outside them
/// those that commits have changed since. Every record that it has is current, because every change is applied.

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "kserver/core/content/draft.h"
#include "kserver/core/content/known_names.h"
#include "kserver/core/content/merge.h"
#include "kserver/core/content/undo_chain.h"

namespace khazana::core {

class Content;

/// A committed version that stays readable. It is copy-on-write: it costs nothing until a later commit replaces
/// something, and then it keeps the old data. It shows a name that it has not fetched as `unknown_object`.
class Snapshot final : private View {
 public:
  Snapshot(Content& content, Version version);
  ~Snapshot() override;

  [[nodiscard]] Version version() const { return version_; }
  [[nodiscard]] const View& view() const { return *this; }
  /// Whether a later commit may have changed anything in `scope`.
  [[nodiscard]] bool is_outdated_in(const Scope& scope) const;
  /// Whether `name` is in a part of the catalog that has been fetched for this version.
  [[nodiscard]] bool knows(const std::string& name) const { return known() == nullptr || known()->contains(name); }
  /// Whether the copy has since passed commits without seeing what they did to the names that it lacked.
  [[nodiscard]] bool has_missed_changes() const;

 private:
  friend class Content;

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override;
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override {
    return past_.runs(name, range);
  }
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override {
    return past_.first_run(name, range);
  }
  [[nodiscard]] Listing scan(const std::string& from, std::size_t limit) const override;
  /// Null if it has the whole catalog.
  [[nodiscard]] const KnownNames* known() const;

  Content& content_;
  Version version_;
  UndoChain::LinkId link_;
  Draft& past_;
  std::uint64_t skips_;
  std::uint64_t forks_;
  /// Set once the copy has fetched names for a later version, which say nothing about this one.
  std::shared_ptr<const KnownNames> own_names_;
};

using SnapshotRef = std::shared_ptr<Snapshot>;

/// As a View it shows the records that the copy has, and no unknown objects.
class Content final : public View {
 public:
  /// Keeps the counts and the state in `progress` up to date. Calls `on_change` when they change, or when a snapshot of
  /// an earlier version is released.
  Content(const ContentServices& services, Kid kid, record::Progress& progress, std::function<void()> on_change);

  [[nodiscard]] std::optional<ObjectInfo> find(const std::string& name) const override { return current().find(name); }
  [[nodiscard]] std::vector<Run> runs(const std::string& name, Range range) const override {
    return current().runs(name, range);
  }
  [[nodiscard]] Run first_run(const std::string& name, Range range) const override {
    return current().first_run(name, range);
  }
  [[nodiscard]] Listing scan(const std::string& from, std::size_t limit) const override {
    return current().scan(from, limit);
  }
  /// These two may say no while the object waits to be merged.
  [[nodiscard]] bool holds_all_of(const std::string& name) const;
  [[nodiscard]] bool holds_any_of(const std::string& name) const;

  // Commits. The caller must advance the version in the same turn.

  /// Whether it is merging, or waiting for the rows of an evicted copy to be erased. No object may change meanwhile.
  [[nodiscard]] bool is_busy() const { return merge_ || services_.garbage.is_erasing(kid_); }
  /// If `draft`, which lies on this content, is too large to install in one turn, makes it visible and returns true.
  /// Otherwise the caller must install its layer.
  [[nodiscard]] bool publish_if_large(Draft& draft);
  /// Applies a layer to the table.
  void install(const Layer& layer);
  /// What `install` changes. It lags behind the content during a merge.
  [[nodiscard]] const View& table() const { return table_; }
  /// Null unless a published commit has yet to be merged.
  [[nodiscard]] Merge* merge() { return merge_ ? &*merge_ : nullptr; }
  void end_merge();
  /// Drops all objects for good, in the background. Snapshots do not keep them.
  void discard();

  // Bytes.

  /// Stores bytes that were fetched for `snapshot`. The current version gets them too, wherever it has not changed
  /// since. They are not stored if the object waits to be merged.
  void keep(Snapshot& snapshot, const std::string& name, const Run& run);
  /// Drops these bytes from this copy. They can be fetched again.
  void evict(const std::string& name, Range range);

  // Names.

  /// Null if the copy has the whole catalog.
  [[nodiscard]] const KnownNames* known_names() const { return known_.get(); }
  /// For a new copy, whose first commit has brought only the names before `end`.
  void begin_partial_catalog(const std::string& end);
  /// Stores `objects`, which are all that `snapshot` has in `range`. If the snapshot has missed changes, the current
  /// version must have those names already.
  void learn(Snapshot& snapshot, const NameRange& range, std::span<const Change> objects);
  /// The next commit changes names that a partial catalog lacks, without saying which.
  void note_skip() { skips_ += known_ ? 1 : 0; }
  /// The next commit removes every object that the copy lacks, so its catalog is whole from then on.
  void drop_unknown_names();

  // Snapshots.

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

  [[nodiscard]] const View& current() const;
  /// The table's record, unless the object waits to be merged.
  [[nodiscard]] const record::Object* settled(const std::string& name) const;
  [[nodiscard]] bool replaces_many_extents(const Layer& layer) const;
  void begin_merge(std::unique_ptr<StoredLayer> layer);
  void install(const std::string& name, const Layer::Object& object);
  void add_known(NameRange range);
  /// Gives the snapshots of other versions than `version` names of their own, since the copy's are about to change.
  void detach_names(Version version);
  void erase_known();

  const ContentServices& services_;
  Kid kid_;
  record::Progress& progress_;
  std::function<void()> on_change_;
  ObjectTable table_;
  std::optional<Merge> merge_;
  UndoChain undo_;
  std::map<UndoChain::LinkId, Snapshot*> snapshots_;
  std::map<std::uint64_t, std::weak_ptr<Snapshot>> by_commit_;
  std::shared_ptr<KnownNames> known_;
  std::uint64_t skips_ = 0;
  std::uint64_t forks_ = 0;
};

}  // namespace khazana::core
