#pragma once

/// Simulates sections 6.2 and 6.3 of "Computing on the Edge". A tenth of the places have high demand, and that set
/// keeps changing. Every place has a gateway, and none is ever overloaded.

#include <cstddef>
#include <cstdint>
#include <vector>

#include "tools/apps/edge/placement/placer/rules.h"
#include "tools/apps/edge/topology/topology.h"

namespace khazana::tools::edge::placement {

enum class Placing {
  by_demand,  ///< What `kedge place` does.
  fixed,      ///< The first replica stays the only one.
  ideal,      ///< The hot places have the replicas, from the moment that they are hot.
};

struct HotSpotSetting {
  static constexpr std::size_t kStepSeconds = 20;
  static constexpr std::size_t kWarmUpSeconds = 100;
  static constexpr std::size_t kShiftSeconds = 400;
  static constexpr std::size_t kShifts = 6;
  static constexpr std::size_t kPeriodSeconds = 100;
  static constexpr std::size_t kUpdateSeconds = 60;
  static constexpr double kUpdateShare = 0.05;
  static constexpr double kResponseBytes = 20 << 10U;
  static constexpr double kLinkMs = 10;

  double application_bytes = 10 << 20U;
  double hot_load = 810;
  double cold_load = 10;
  Thresholds thresholds;
  std::uint64_t seed = 1;  ///< Decides the first replica and the hot places, alike for every way of placing.
};

/// Means over some time. Traffic is in bytes times hops, per second.
struct Costs {
  double response_traffic = 0;
  double replica_traffic = 0;  ///< For making replicas, and for their updates.
  double latency_ms = 0;       ///< There and back.
  double replicas = 0;

  [[nodiscard]] double traffic() const { return response_traffic + replica_traffic; }
  void add(const Costs& other, double weight);
};

struct HotSpotOutcome {
  std::vector<Costs> steps;
  Costs mean;  ///< After the warm-up.
  std::size_t migrations = 0;
};

[[nodiscard]] HotSpotOutcome simulate_hot_spots(const Topology& topology, const HotSpotSetting& setting,
                                                Placing placing);

}  // namespace khazana::tools::edge::placement
