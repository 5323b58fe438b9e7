#pragma once

/// Simulates section 6.1 of "Computing on the Edge". A flash crowd arrives at one place and leaves, and three replicas
/// lie at increasing distances from it.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "tools/apps/edge/placement/fleet/load.h"

namespace khazana::tools::edge::placement {

enum class Routing {
  watermarks,  ///< What `kedge route` does.
  threshold,   ///< The nearest replica that is under 80% of its high watermark, or else any.
  random,
};

struct CrowdSetting {
  static constexpr std::size_t kReplicas = 3;
  static constexpr std::size_t kFewestClients = 10;
  static constexpr double kClientLoad = 5;
  /// The crowd grows for this long, stays as long, and shrinks as long. Before and after, it is quiet for a third of
  /// it.
  static constexpr std::size_t kPhaseSeconds = 1800;
  static constexpr std::size_t kIntervalSeconds = 100;

  std::uint64_t most_clients = 300;
  std::size_t ttl_seconds = 100;    ///< With 0, a client is routed afresh each second, as by redirects.
  std::size_t report_seconds = 30;  ///< The paper states neither this nor the size of the crowd.
  Watermarks watermarks;
  std::uint64_t seed = 1;
};

struct CrowdOutcome {
  std::vector<std::vector<double>> loads;  ///< For each interval, the mean load of each replica, the nearest first.
  double peak_load = 0;                    ///< The highest of those.
  /// While the crowd is steady: how far a replica's load moves from one interval to the next, on average.
  double swing = 0;
  double nearest_share_when_quiet = 0;
};

[[nodiscard]] CrowdOutcome simulate_crowd(const CrowdSetting& setting, Routing routing);

}  // namespace khazana::tools::edge::placement
