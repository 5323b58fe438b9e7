#pragma once

#include <cstdint>
#include <vector>

#include "kserver/core/tentative_queue.h"

namespace khazana::core {

class Copy;

/// A home that was restored from an old folder has lost the commits after `last_shared`. This turns what `copy` holds
/// of them back into tentative updates: records to append again, and other bytes to keep as conflicts. It empties
/// the copy's tentative queue, and returns those updates after them, so that each origin's order is kept.
[[nodiscard]] std::vector<Proposal> salvage(Copy& copy, std::uint64_t last_shared);

}  // namespace khazana::core
