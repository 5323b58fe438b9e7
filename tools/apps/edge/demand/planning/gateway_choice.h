#pragma once

/// Chooses greedily the nodes of a network at which gateways save the most traffic.

#include <cstddef>
#include <span>
#include <vector>

#include "tools/apps/edge/topology/topology.h"

namespace khazana::tools::edge::demand {

/// The bytes that the clients at one node read.
struct NodeTraffic {
  double stored = 0;  ///< Of documents that every gateway holds.
  double other = 0;   ///< These come from the home, through the gateway.
};

struct GatewayStep {
  Topology::Node node = 0;
  double byte_hops = 0;  ///< With gateways here and at all the earlier steps.
};

/// Starts with the home alone, and adds the gateway that saves the most bytes x hops, up to `most` of them or until
/// none saves any. Each first gets `stored_bytes` from the home. A node's clients use the one that costs least, or the
/// home.
[[nodiscard]] std::vector<GatewayStep> choose_gateways(const Topology& topology, Topology::Node home,
                                                       std::span<const NodeTraffic> traffic, double stored_bytes,
                                                       std::size_t most);

}  // namespace khazana::tools::edge::demand
