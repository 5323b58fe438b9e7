#pragma once

/// The home's ordering of updates. It gives each update a commit number, lets the policy and the preconditions refuse
/// it, and records its outcome. Nothing else makes a commit.
///
/// Each start of a home begins a new epoch, so that two histories which have used the same numbers can be told apart.

#include <optional>

#include "kserver/core/home/preparation.h"
#include "kserver/core/state/copy_state.h"

namespace khazana::core {

class Sequencer {
 public:
  Sequencer(CopyState& copy, CommitListener& listener) : copy_(copy), listener_(listener) {}

  /// Makes the region, with this server as its home and `first` as its first content, in one atomic step.
  [[nodiscard]] Task<> create_region(RegionMetadata metadata, const Proposal& first, Deadline& deadline);
  /// Makes this server the home in `term`, by a commit that changes no object. `place` is where a directory says that
  /// the region is, if its own record may have missed a move. If the copy lacks some names, the region loses them.
  void begin_term(Term term, const std::optional<Place>& place);

  /// Whether a large commit is being prepared or merged. Other updates wait for it.
  [[nodiscard]] bool is_busy() const { return !preparing_.empty() || copy_.content.is_busy(); }

  /// How a request has reached the home.
  struct Delivery {
    bool resent = false;   ///< As in peer::Submit.
    bool inquiry = false;  ///< Likewise.
    /// It is a first try, but another server than its author may have held it up while a retry overtook it.
    bool may_be_late = false;
  };

  /// Nothing means that the home or the policy changed, or the region was removed, while the update waited. It must
  /// then be admitted again.
  using Outcome = std::optional<Result<Version>>;
  /// Commits an update whose writer waits, once the policy has admitted it, or says why not. A request that has had
  /// an outcome gets the same again. With `resent`, a refusal is recorded, so that no duplicate can commit later.
  /// It fails only if the deadline comes while it waits for earlier updates, and has then decided nothing.
  [[nodiscard]] Task<Outcome> commit_request(const Proposal& proposal, Delivery delivery, Deadline& deadline);
  /// Commits a tentative update. It cannot be refused: if it cannot be applied, what it wrote is kept as conflicts.
  /// Like a request, it may end without having been decided.
  [[nodiscard]] Task<> commit_tentative(const Proposal& proposal, Deadline& deadline);
  /// Keeps what an update of another region wrote as conflicts of this one, by a commit in this turn.
  void commit_as_conflict(const Proposal& proposal);
  /// Commits a tentative update without applying it, because it has been kept somewhere else.
  void commit_as_nothing(const Update& update);

 private:
  [[nodiscard]] Version next_version() const;
  [[nodiscard]] bool has_committed(const Update& update);
  /// Whether the update cannot be decided in this turn.
  [[nodiscard]] bool must_queue(const Update& update);
  /// Drops up to `most` of the conflicts that a commit stored before it was abandoned. Returns whether more are left.
  bool drop_unfinished(std::size_t most);
  [[nodiscard]] Task<> drop_all_unfinished();
  void commit_as_conflict(const Update& update, const Preparation& kept);
  /// Waits for the updates that came before. Returns false if the update's admission has become void meanwhile.
  [[nodiscard]] Task<bool> wait_for_turn(const FifoLock::Slot& slot, Deadline& deadline);
  /// Checks the update, and commits it or changes nothing.
  [[nodiscard]] Task<> apply(const Proposal& proposal, Preparation& preparation, bool is_tentative);
  [[nodiscard]] Status commit_prepared(const Update& update, Preparation& preparation);
  void append(Draft& draft, const Commit& commit, std::optional<RegionSize> size);
  /// For a commit that changes no object.
  void append(const Commit& commit);

  CopyState& copy_;
  CommitListener& listener_;
  /// Where such conflicts may begin. Nothing once there are known to be none.
  std::optional<Filing> unfinished_ = Filing{};
  FifoLock preparing_;  ///< Empty unless an update has had to wait, or is being prepared in slices.
};

}  // namespace khazana::core
