#pragma once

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

/// The last commit number that two histories share, each given by its epochs and where it ends.
[[nodiscard]] std::uint64_t last_shared_commit(const std::vector<Epoch>& a, std::uint64_t a_end,
                                               const std::vector<Epoch>& b, std::uint64_t b_end);

/// Roughly its bytes in a message.
[[nodiscard]] inline std::uint64_t weight_of(const Change& change) {
  return 160 + change.object.size() + change.ranges.size() * sizeof(Range);
}
[[nodiscard]] std::uint64_t weight_of(const Commit& commit);

[[nodiscard]] inline std::uint64_t stored_bytes(const record::Progress& progress) {
  return progress.held_bytes - progress.zero_bytes;
}

/// All that one copy stores but its objects and tentative updates: its head, its history and its own settings.
class CommitLog {
 public:
  /// Keeps the last `log_commits` commits.
  CommitLog(Disk& disk, record::Totals& totals, ServerId self, Kid kid, std::uint64_t log_commits);

  /// False until the first commit has arrived.
  [[nodiscard]] bool exists() const { return progress_.version.number != 0; }
  [[nodiscard]] const RegionMetadata& metadata() const { return region_.metadata; }
  /// Whether the head names this server as the home. It may have stopped acting as that.
  [[nodiscard]] bool is_recorded_home() const { return region_.metadata.home == self_; }
  /// Whether the region has a later home than its head here says.
  [[nodiscard]] bool is_superseded() const { return region_.later_term > term_of(region_.metadata); }
  [[nodiscard]] bool is_home() const {
    return is_recorded_home() && region_.metadata.transfer_target == ServerId::none && !is_superseded();
  }
  [[nodiscard]] Term greatest_term() const { return is_superseded() ? *region_.later_term : term_of(region_.metadata); }
  void note_later_term(Term term);
  [[nodiscard]] std::uint64_t missing_bytes() const { return progress_.total_bytes - progress_.held_bytes; }
  [[nodiscard]] const std::vector<Epoch>& epochs() const { return region_.epochs; }
  [[nodiscard]] Version version() const { return progress_.version; }
  [[nodiscard]] const VersionVector& committed() const { return committed_; }
  [[nodiscard]] record::Progress& progress() { return progress_; }
  [[nodiscard]] const record::Progress& progress() const { return progress_; }
  /// Whether this history went through `version`.
  [[nodiscard]] bool contains(Version version) const;
  /// Whether this history may yet go through `version`.
  [[nodiscard]] bool may_reach(Version version) const;
  /// A commit that this history is known to share with the one that led to `version`, or 0.
  [[nodiscard]] std::uint64_t shared_with(Version version) const;

  /// Whether the update `first` has committed under another id.
  [[nodiscard]] bool has_salvaged(UpdateId first);
  /// All that did so after the commit `since`, and maybe more.
  [[nodiscard]] std::vector<UpdateId> salvaged_after(std::uint64_t since);

  void append(const Commit& commit);
  /// Moves to a version without the commits that lead there.
  void skip_to(Version version, peer::Summary summary);
  /// The commits that follow `after`, stopping once they weigh `most_bytes`. Nothing if the log has lost any.
  [[nodiscard]] std::optional<std::vector<Commit>> log_after(std::uint64_t after, std::uint64_t most_bytes);

  [[nodiscard]] const record::Local& local() const { return local_; }
  void set_local(record::Local local);
  /// The objects and folders that are pinned one by one. Like `local`, they outlast `erase`, but not a removal.
  [[nodiscard]] const std::set<std::string>& pins() const { return pins_; }
  /// Returns whether that changed anything.
  bool set_pin(const std::string& name, bool pinned);

  /// Writes the progress, if it has changed. Call it before each batch is sealed.
  void flush();
  /// Forgets the copy, whose objects are gone.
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
  record::Progress flushed_;
  bool counted_ = false;
};

}  // namespace khazana::core
