#pragma once

/// Takes backups of servers that are at work, and checks them.

#include "tests/sim/cluster.h"
#include "tests/sim/history/history.h"

namespace khazana::sim {

/// Takes a backup of `host` and unpacks it. Reports one that a power loss during the backup could not have left, and
/// one that is wrong about its own damage. Only one backup of a host may run at a time.
[[nodiscard]] Task<Disk::Image> take_backup(Cluster& cluster, const History& history, Host& host);

}  // namespace khazana::sim
