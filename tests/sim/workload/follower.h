#pragma once

/// A client that follows the records of an `append` region, as `kctl tail -f` does.

#include "tests/sim/client.h"
#include "tests/sim/history/history.h"

namespace khazana::sim {

/// Adds a Follower to `region`, and records what it gets until `stop` is set and it has every record. With `may_skip`,
/// it may start some way into the region.
[[nodiscard]] Task<> follow(World& world, Client& client, RegionHistory& region, bool may_skip, const bool& stop);

}  // namespace khazana::sim
