#pragma once

#include "tests/sim/cluster.h"
#include "tests/sim/history.h"

/// What must hold once every fault is over. A request that fails here fails its task, and so the check of progress.
namespace khazana::sim {

/// Syncs the region at each of `clients`, reads all of it there, and reports unless they agree and their copies form
/// one tree that comes to rest. Leaves its state and its conflicts in `region`.
[[nodiscard]] Task<> audit_region(Cluster& cluster, std::vector<Client*> clients, RegionHistory& region);

/// Reports a server that holds more than its cache allows. Nothing may be pinned.
[[nodiscard]] Task<> audit_caches(Cluster& cluster, std::vector<Client*> clients);

/// Once every region has been removed: reports any data that is still on a disk.
void audit_space(Cluster& cluster);

}  // namespace khazana::sim
