#pragma once

/// The order in which replicas are started, drained and deleted, so that an application always has one that serves.

#include <string>
#include <vector>

#include "tools/apps/edge/placement/fleet/plan.h"
#include "tools/apps/edge/placement/fleet/report.h"

namespace khazana::tools::edge::placement {

/// What a live gateway says of its replica, or null.
[[nodiscard]] const ReplicaReport* live_replica(const Fleet& fleet, const std::string& gateway,
                                                const std::string& application);

/// Takes the steps that the reports allow:
/// - an application without a working replica gets back those that drain, or else a new one, near `home` if it can;
/// - a replica drains once its successor serves;
/// - the home is moved off a replica that drains;
/// - one that has drained, and is not at the home, is deleted if another serves.
[[nodiscard]] std::vector<Event> advance(const std::string& application, const std::string& home,
                                         Assignment& assignment, const Fleet& fleet);

}  // namespace khazana::tools::edge::placement
