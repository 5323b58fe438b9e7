#pragma once

#include "tests/sim/history.h"

namespace khazana::sim {

/// Holds what the clients of a region saw against the promises of its policy, and reports to `world`.
/// The region's final state and conflicts must have been read.
void check_region(World& world, const History& history, RegionHistory& region);

}  // namespace khazana::sim
