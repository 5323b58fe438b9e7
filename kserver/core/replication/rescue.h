#pragma once

/// Gets data to the home as conflicts: those that a former home had stored, and what is left of damaged updates.
///
/// An update travels whole or not at all, since any server that has it may be asked for any range of its data. So a
/// damaged one goes on *emptied*. The home lists it in the region's metadata, and every server that still has the
/// update then sends what it can read of it, as an update of its own.

#include <string>
#include <vector>

#include "kserver/core/state/copy_state.h"

namespace khazana::core {

/// An id that every copy derives alike from `text`, so that the home commits the same data once. Its origin is even,
/// and no server's incarnation is.
[[nodiscard]] UpdateId id_made_from(const std::string& text);

/// Removes a former home's conflicts, and returns them as updates for the next home to keep.
[[nodiscard]] std::vector<Proposal> salvage_conflicts(CopyState& copy);

/// Empties an update whose data is damaged at every copy in reach. The update must still commit, or every later one
/// from its origin would wait for ever.
void leave_data_out(CopyState& copy, Update& update);

/// The undamaged data that `copy` has of the tentative updates that have committed emptied, to be kept as conflicts.
[[nodiscard]] std::vector<Proposal> rescue_emptied(CopyState& copy);

}  // namespace khazana::core
