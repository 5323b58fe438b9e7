#pragma once

/// Inspects the cluster once every fault is over. A request that fails here fails its task, and so the check of
/// progress.

#include "tests/sim/cluster.h"
#include "tests/sim/history/history.h"

namespace khazana::sim {

/// Syncs the region at each of `clients`, and records in `region` what each of them reads, and its conflicts. Reports
/// unless their copies form one tree that comes to rest.
[[nodiscard]] Task<> audit_region(Cluster& cluster, std::vector<Client*> clients, RegionHistory& region);

/// Reports a server that holds more than its cache allows. Nothing may be pinned.
[[nodiscard]] Task<> audit_caches(Cluster& cluster, std::vector<Client*> clients);

/// Once every region has been removed: reports any data that is still on a disk.
void audit_space(Cluster& cluster, const History& history);

}  // namespace khazana::sim
