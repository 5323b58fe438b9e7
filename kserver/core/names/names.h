#pragma once

/// Creates, removes and renames regions. A name involves two regions, which may have different homes, so it cannot
/// change atomically in both. The region's own Place is the authority, and changing it is the commit point of a move or
/// removal. The new directory entry is added before that and the old one is removed after, so a region always has an
/// entry. See names/relocation.h.

#include <functional>
#include <map>
#include <string>

#include "kserver/core/names/initial_naming.h"
#include "kserver/core/names/lookup.h"

namespace khazana::core {

class Names {
 public:
  /// Is awaited with each lookup that finds a name missing, before that name is created.
  using OnMissing = std::function<Task<>(const Found& missing)>;

  explicit Names(Regions& regions) : regions_(regions), context_(regions.context()), initial_naming_(regions) {}

  /// Creates "/", and with it a new cluster.
  void bootstrap_cluster();

  /// Creates the region `kid` at `target`, with `first` as its first update, and any missing directories. If the name
  /// is taken, returns what is there instead. It is safe to call again with the same `kid`, whatever became of the
  /// first call.
  [[nodiscard]] Task<Found> create(const Target& target, const Creation& creation, Kid kid, const Proposal& first,
                                   const OnMissing& on_missing, Deadline& deadline);
  /// Removes what was found: a region, or a leftover entry.
  [[nodiscard]] Task<> remove(const Found& found, bool only_if_empty, Requester requester, Deadline& deadline);
  [[nodiscard]] Task<> move(const Found& from, const Target& new_name, Requester requester, Deadline& deadline);

 private:
  [[nodiscard]] Task<CopyRef> make(Kid kid, const Creation& creation, const Found& where, const Proposal& first,
                                   Deadline& deadline);
  /// Creates the directories that are missing above the last name, and leaves `missing` with only that name. Returns
  /// false if someone else changed one of those names first.
  [[nodiscard]] Task<bool> create_directories(Found& missing, Deadline& deadline);
  /// Creates the one name that is missing. Gives null if someone else took it first.
  [[nodiscard]] Task<CopyRef> create_name(const Found& missing, const Creation& creation, Kid kid,
                                          const Proposal& first, Deadline& deadline);
  /// For a directory, clears the entries that are not valid names, and fails if any entry remains.
  [[nodiscard]] Task<> prepare_removal(Copy& region, Deadline& deadline);
  [[nodiscard]] static Task<> commit_edit(Copy& region, RegionEdit edit, Requester requester, Deadline& deadline);
  [[nodiscard]] Status check_move(const Found& from, const Found& to) const;
  /// Fails if the move would make a cycle. Returns "/" if it took the move lock there, which `commit_move` releases.
  [[nodiscard]] Task<CopyRef> prevent_cycle(Copy& region, const RegionEdit& edit, Deadline& deadline);
  [[nodiscard]] static Task<> commit_move(Copy& region, RegionEdit edit, CopyRef root, Requester requester,
                                          Deadline& deadline);
  /// Takes the cluster's lock on directory moves, which is an entry in "/". It first makes sure that the previous
  /// holder's move has committed or never can.
  [[nodiscard]] Task<> acquire_move_lock(CopyRef root, RegionRef move, Deadline& deadline);
  [[nodiscard]] Task<> refuse_cycle(Kid moved, Kid destination, Deadline& deadline);

  Regions& regions_;
  Context& context_;
  InitialNaming initial_naming_;
  FifoLocks<Kid> creating_;
};

}  // namespace khazana::core
