#pragma once

#include <map>
#include <string>

#include "kserver/core/names/first_names.h"
#include "kserver/core/names/lookup.h"

namespace khazana::core {

/// Makes, removes and renames regions. A region's own record of its place is the truth, and changing it is what
/// commits a removal or a move. Entries are put in before that and taken out after, so a region always has one:
/// see names/relocation.h.
class Names {
 public:
  explicit Names(Regions& regions) : regions_(regions), context_(regions.context()), first_names_(regions) {}

  /// Makes "/", which founds a cluster.
  void found_cluster();

  /// Makes the region `kid` at `target`, with `first` in it, and any missing directories. If something is there
  /// already it gives that instead. It can be called again with the same `kid`, whatever became of the first call.
  [[nodiscard]] Task<Found> create(const Target& target, const Creation& creation, Kid kid, const Proposal& first,
                                   Deadline& deadline);
  /// Removes what was found: a region, or a leftover entry. `turn` is left at the commit, so that the client's next
  /// removal overlaps the rest of this one.
  [[nodiscard]] Task<> remove(const Found& found, bool only_if_empty, Requester requester, FifoLock::Slot& turn,
                              Deadline& deadline);
  [[nodiscard]] Task<> move(const Found& from, const Target& new_name, Requester requester, Deadline& deadline);

 private:
  [[nodiscard]] Result<CopyRef> make(Kid kid, const Creation& creation, const Found& where, const Proposal& first);
  /// Makes the first name that is missing. Gives false if another server took it first.
  [[nodiscard]] Task<bool> create_next(const Found& missing, const Creation& creation, Kid kid, const Proposal& first,
                                       Deadline& deadline);
  /// Of a directory, clears the entries that are not names, and fails if any is.
  [[nodiscard]] Task<> prepare_removal(Copy& region, Deadline& deadline);
  [[nodiscard]] static Task<> commit_edit(Copy& region, RegionEdit edit, Requester requester, Deadline& deadline);
  [[nodiscard]] Status check_move(const Found& from, const Found& to) const;
  /// Fails if the move would make a cycle. Gives "/" if it has taken the turn there, which `commit_move` ends.
  [[nodiscard]] Task<CopyRef> prevent_cycle(Copy& region, const RegionEdit& edit, Deadline& deadline);
  [[nodiscard]] static Task<> commit_move(Copy& region, RegionEdit edit, CopyRef root, Requester requester,
                                          Deadline& deadline);
  /// Notes in "/" that `move` is under way, once the one before it has committed or never can.
  [[nodiscard]] Task<> take_turn(CopyRef root, RegionRef move, Deadline& deadline);
  [[nodiscard]] Task<> refuse_cycle(Kid moved, Kid destination, Deadline& deadline);

  Regions& regions_;
  Context& context_;
  FirstNames first_names_;
  FifoLocks<Kid> creating_;
};

}  // namespace khazana::core
