#pragma once

/// The home's ordering of updates. It gives each update a commit number, lets the policy and the preconditions refuse
/// it, and records its outcome. Nothing else makes a commit.
///
/// Each start of a home begins a new epoch, so that two histories which have used the same numbers can be told apart.

#include <optional>

#include "kserver/core/state/copy_state.h"

namespace khazana::core {

class Sequencer {
 public:
  Sequencer(CopyState& copy, CommitListener& listener) : copy_(copy), listener_(listener) {}

  /// Makes the region, with this server as its home and `first` as its first content.
  [[nodiscard]] Status create_region(RegionMetadata metadata, const Proposal& first);

  /// Makes this server the home in `term`, by a commit that changes no object. `place` is where a directory says that
  /// the region is, if its own record may have missed a move.
  void begin_term(Term term, const std::optional<Place>& place);

  /// How a request has reached the home.
  struct Delivery {
    bool resent = false;   ///< As in peer::Submit.
    bool inquiry = false;  ///< Likewise.
    /// It is a first try, but another server than its author may have held it up while a retry overtook it.
    bool may_be_late = false;
  };

  /// Commits an update whose writer waits, once the policy has admitted it, or says why not. A request that has had
  /// an outcome gets the same again. With `resent`, a refusal is recorded, so that no duplicate can commit later.
  [[nodiscard]] Result<Version> commit_request(const Proposal& proposal, Delivery delivery);

  /// Commits a tentative update. It cannot be refused: if it cannot be applied, what it wrote is kept as conflicts.
  void commit_tentative(const Proposal& proposal);

  /// Commits a tentative update without applying it, because it has been kept somewhere else.
  void commit_as_nothing(const Update& update);

 private:
  [[nodiscard]] Version next_version() const;
  /// Commits the update, or changes nothing.
  [[nodiscard]] Result<Version> apply(const Proposal& proposal);
  void append(const Layer& draft, Commit commit);

  CopyState& copy_;
  CommitListener& listener_;
};

}  // namespace khazana::core
