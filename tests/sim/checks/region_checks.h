#pragma once

/// Compares what the clients of a region saw with the promises of docs/reference/consistency.md.

#include "tests/sim/history/timeline.h"

namespace khazana::sim {

/// Runs every check on a region whose final reads and conflicts have been collected, and reports to `world`.
void check_region(World& world, const History& history, const RegionHistory& region);

}  // namespace khazana::sim
