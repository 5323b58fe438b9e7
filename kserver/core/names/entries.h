#pragma once

#include <string>
#include <vector>

#include "kserver/core/names/lookup.h"
#include "kserver/core/storage/entry_state.h"

/// Writes the entries of directories, and decides those that a move or a removal has left in doubt.
namespace khazana::core {

struct NewEntry {
  std::vector<RegionRef> links;  ///< With none, the entry is removed.
  EntryState state = EntryState::firm;
  bool quiet = false;                ///< No name comes, goes or changes its region, so watchers are not told.
  ClientId writer = ClientId::none;  ///< If set, the write is request 1 of this client, and can be asked about.
};

/// The link by which `found.copy` was found, or none.
[[nodiscard]] std::vector<RegionRef> counting_link(const Found& found);

/// Replaces an entry if it is still at `version`, and gives its new one.
[[nodiscard]] Task<Version> write_entry(Copy& directory, std::string name, Version version, NewEntry entry,
                                        Deadline& deadline);
/// Replaces the entry that was found, unless it has changed. It first makes sure that its other links never count.
[[nodiscard]] Task<Version> set_entry(const Found& found, NewEntry entry, Deadline& deadline);
/// Removes the region of `link`, if it still has the name to which another has been moved.
[[nodiscard]] Task<> remove_replaced(Regions& regions, RegionRef link, EntryId entry, Deadline& deadline);

/// Makes the entry firm or removes it, as its regions say. A move or a removal that has yet to commit is stopped, and
/// one that has is finished. It does nothing to an entry that someone else changes meanwhile.
[[nodiscard]] Task<> resolve_entry(Regions& regions, EntryId entry, Deadline& deadline);

}  // namespace khazana::core
