#pragma once

/// The protocol by which a region leaves its name, in a move or a removal. It has three steps:
///
/// 1. Mark the entries at both ends as pending, so that lookups and listings ask the region.
/// 2. Commit the change to the region's own Place.
/// 3. Update the entries to say what happened.
///
/// If it is interrupted, the marks stay, and EntrySweeper resolves them.

#include <functional>
#include <optional>

#include "kserver/core/names/entries.h"

namespace khazana::core {

/// Makes one attempt, in which `commit` is step 2. `from` is where the region is, and `to` is null for a removal.
/// Returns false if it ran into another change to these names and did nothing, so that it may be tried again.
[[nodiscard]] Task<bool> relocate(Copy& region, Place from, const Found* to, const std::function<Task<>()>& commit,
                                  Deadline& deadline);

}  // namespace khazana::core
