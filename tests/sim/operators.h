#pragma once

#include <vector>

#include "tests/sim/cluster.h"
#include "tests/sim/history.h"

/// What the people who run a cluster do to it.
namespace khazana::sim {

/// Until `end`, moves the homes of regions and directories to the servers of `clients`, one for each host.
[[nodiscard]] Task<> move_homes(World& world, const History& history, std::vector<Client*> clients, Time end);

/// Takes a backup of `host` while it works, and unpacks it. Reports one that is not what a power loss could have left
/// meanwhile.
[[nodiscard]] Task<Disk::Image> take_backup(Cluster& cluster, Host& host);

/// Moves every home to one server, and retires another, which must then stop.
[[nodiscard]] Task<> retire_a_server(Cluster& cluster, const History& history, std::vector<Client*> clients);

}  // namespace khazana::sim
