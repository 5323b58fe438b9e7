#pragma once

/// Builds the cluster and the regions of a run, with random links, limits and attributes.

#include <cstdint>

#include "tests/sim/cluster.h"
#include "tests/sim/history/history.h"
#include "tests/sim/plan.h"

namespace khazana::sim {

/// They are not yet started. Their logs, chunks and caches are often tiny, which sends them down rare paths.
void add_hosts(Cluster& cluster, const Plan& plan);

/// Chooses all about the region numbered `index` but its KID, and gives the request that creates it.
[[nodiscard]] request::Create choose_region(Cluster& cluster, const Plan& plan, std::uint64_t index,
                                            RegionHistory& region);

}  // namespace khazana::sim
