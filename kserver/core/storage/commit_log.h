#pragma once

/// What one copy stores apart from its objects and tentative updates: the region's metadata, the history of its
/// commits, and the copy's own settings and pins.

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "kserver/core/storage/disk.h"
#include "schema/model.h"
#include "schema/peer_messages.h"
#include "schema/records.h"
#include "schema/version_vector.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// The number of the last commit that two histories share. Each is given by its epochs and its last commit number.
[[nodiscard]] std::uint64_t last_shared_commit(const std::vector<Epoch>& a, std::uint64_t a_end,
                                               const std::vector<Epoch>& b, std::uint64_t b_end);

/// An estimate of its size in a message.
[[nodiscard]] inline std::uint64_t weight_of(const Change& change) {
  return 160 + change.object.size() + change.ranges.size() * sizeof(Range);
}
[[nodiscard]] std::uint64_t weight_of(const Commit& commit);

[[nodiscard]] inline std::uint64_t stored_bytes(const record::Progress& progress) {
  return progress.held_bytes - progress.zero_bytes;
}

class CommitLog {
 public:
  /// Keeps the last `log_commits` commits.
  CommitLog(Disk& disk, record::Totals& totals, ServerId self, Kid kid, std::uint64_t log_commits);

  /// False until the first commit has arrived.
  [[nodiscard]] bool exists() const { return progress_.version.number != 0; }
  [[nodiscard]] const RegionMetadata& metadata() const { return region_.metadata; }
  /// Whether the metadata names this server as the home. It may no longer be acting as the home.
  [[nodiscard]] bool is_recorded_home() const { return region_.metadata.home == self_; }
  /// Whether this copy has heard of a later term than the one in its metadata.
  [[nodiscard]] bool is_superseded() const { return region_.later_term > term_of(region_.metadata); }
  [[nodiscard]] bool is_home() const {
    return is_recorded_home() && region_.metadata.transfer_target == ServerId::none && !is_superseded();
  }
  [[nodiscard]] Term greatest_term() const { return is_superseded() ? *region_.later_term : term_of(region_.metadata); }
  void note_later_term(Term term);
  /// The size of the whole region. It is unknown only if the copy's own counts are not the region's, and the last
  /// commit came without it.
  [[nodiscard]] std::optional<RegionSize> size() const;
  /// How many of the region's bytes the copy does not hold. It is an estimate while a large commit is being merged.
  [[nodiscard]] std::uint64_t missing_bytes() const;
  [[nodiscard]] const std::vector<Epoch>& epochs() const { return region_.epochs; }
  [[nodiscard]] Version version() const { return progress_.version; }
  [[nodiscard]] const VersionVector& committed() const { return committed_; }
  [[nodiscard]] record::Progress& progress() { return progress_; }
  [[nodiscard]] const record::Progress& progress() const { return progress_; }
  /// Whether `version` is part of this history.
  [[nodiscard]] bool contains(Version version) const;
  /// Whether `version` may still become part of this history.
  [[nodiscard]] bool may_reach(Version version) const;
  /// The last commit that this history is known to share with the history of `version`, or 0.
  [[nodiscard]] std::uint64_t shared_with(Version version) const;

  /// Whether the update that was first sent with the id `first` has been salvaged and committed under a new id.
  [[nodiscard]] bool has_salvaged(UpdateId first);
  /// The first ids of the salvaged updates that committed after the commit `since`. It may include earlier ones.
  [[nodiscard]] std::vector<UpdateId> salvaged_after(std::uint64_t since);

  /// Records the next commit, whose changes must already be installed in the Content.
  void append(const Commit& commit);
  /// Jumps to `version` without the commits that lead to it, and empties the log.
  void skip_to(Version version, peer::Summary summary);
  /// The commits after `after`, until their weight reaches `most_bytes`. Stops before a commit whose changes are
  /// not listed. Returns nothing if the first is such a commit, or is no longer in the log.
  [[nodiscard]] std::optional<std::vector<Commit>> log_after(std::uint64_t after, std::uint64_t most_bytes);

  [[nodiscard]] const record::Local& local() const { return local_; }
  void set_local(record::Local local);
  /// The objects and folders that are pinned individually. They survive `erase`, as `local` does, but not the region's
  /// removal.
  [[nodiscard]] const std::set<std::string>& pins() const { return pins_; }
  /// Returns whether that changed anything.
  bool set_pin(const std::string& name, bool pinned);

  /// Writes the progress, if it has changed. Call it before each batch is sealed.
  void flush();
  /// Reduces a removed region to its tombstone: the records that answer a late update, a retry or a copy that joins.
  /// Call it when no neighbour needs its last commit. It writes nothing if there is nothing to erase.
  void reduce_to_tombstone();
  /// Erases the copy's records. Its objects must already have been removed.
  void erase();

 private:
  void load_pins();
  void set_metadata(RegionMetadata metadata);
  void save_region();
  void note_committed(UpdateId id);
  [[nodiscard]] StoreKey salvaged_key(UpdateId first) const;
  void note_salvaged(UpdateId first);

  Disk& disk_;
  record::Totals& totals_;
  ServerId self_;
  Kid kid_;
  std::uint64_t log_commits_;
  record::Region region_;
  record::Progress progress_;
  record::Local local_;
  std::set<std::string> pins_;
  VersionVector committed_;
  record::Progress flushed_;  ///< As it is in the store.
  bool counted_ = false;      ///< Whether the totals include this region.
};

}  // namespace khazana::core
