#pragma once

/// Writes directory entries, and resolves those that an unfinished move or removal has left in doubt.

#include <string>
#include <vector>

#include "kserver/core/names/lookup.h"
#include "kserver/core/storage/entry_state.h"

namespace khazana::core {

struct NewEntry {
  std::vector<RegionRef> links;  ///< If empty, the entry is removed.
  EntryState state = EntryState::firm;
  bool quiet = false;  ///< No name appears, disappears or changes its region, so watchers are not told.
  /// If set, the write is request 1 of this client id, so its outcome can be asked for.
  ClientId writer = ClientId::none;
};

/// The reference through which `found.copy` was found. Empty if there is none.
[[nodiscard]] std::vector<RegionRef> valid_link(const Found& found);

/// Replaces an entry if it is still at `version`, and returns its new version.
[[nodiscard]] Task<Version> write_entry(Copy& directory, std::string name, Version version, NewEntry entry,
                                        Deadline& deadline);
/// Replaces the entry that was found, unless it has changed. It first fences the entry's other references, so that they
/// can never become valid.
[[nodiscard]] Task<Version> set_entry(const Found& found, NewEntry entry, Deadline& deadline);
/// Removes the region that a move has replaced, if it still has the name `entry`.
[[nodiscard]] Task<> remove_replaced(Regions& regions, RegionRef link, EntryId entry, Deadline& deadline);

/// Makes the entry firm or removes it, according to what its regions say. A move or removal that has not committed is
/// cancelled, and one that has is finished. If someone else changes the entry meanwhile, it does nothing.
[[nodiscard]] Task<> resolve_entry(Regions& regions, EntryId entry, Deadline& deadline);

}  // namespace khazana::core
