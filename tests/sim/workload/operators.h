#pragma once

/// What the people who run a cluster do to it: they move homes, and retire servers.

#include <vector>

#include "tests/sim/cluster.h"
#include "tests/sim/history/history.h"

namespace khazana::sim {

/// Until `end`, moves the homes of regions and directories to the servers of `clients`, one for each host.
[[nodiscard]] Task<> move_homes(World& world, History& history, std::vector<Client*> clients, Time end);

/// Moves every home to one server, and retires another, which must then stop.
[[nodiscard]] Task<> retire_a_server(Cluster& cluster, History& history, std::vector<Client*> clients);

}  // namespace khazana::sim
