#pragma once

/// Compares what servers and followers have at the end of a run with the model, and accounts for each loss of data.

#include "tests/sim/history/timeline.h"

namespace khazana::sim {

/// Every server reads what the commits add up to. A cell may be unreadable only if a fault has taken that very cell.
void check_convergence(World& world, const Timelines& timelines);

/// Every follower got every record once, and those that wait for commits got them in order.
void check_followers(World& world, const Timeline& surviving);

/// Every error has a reason, and that is `damaged` or `lost_with_home` only in a region that has suffered that.
void check_errors(World& world, const RegionHistory& region);

}  // namespace khazana::sim
