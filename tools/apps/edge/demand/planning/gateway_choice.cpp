#include "tools/apps/edge/demand/planning/gateway_choice.h"

#include <algorithm>
#include <numeric>

namespace khazana::tools::edge::demand {

std::vector<GatewayStep> choose_gateways(const Topology& topology, Topology::Node home,
                                         std::span<const NodeTraffic> traffic, double stored_bytes, std::size_t most) {
  using Node = Topology::Node;
  const auto cost_through = [&](Node gateway, Node node) {
    const auto near = static_cast<double>(topology.hops(node, gateway));
    return traffic[node].stored * near + traffic[node].other * (near + topology.hops(gateway, home));
  };
  std::vector<double> costs(topology.size());
  for (Node node = 0; node < topology.size(); ++node) {
    costs[node] = cost_through(home, node);
  }
  const auto saving_of = [&](Node gateway) {
    double saving = -stored_bytes * topology.hops(gateway, home);
    for (Node node = 0; node < topology.size(); ++node) {
      saving += std::max(0.0, costs[node] - cost_through(gateway, node));
    }
    return saving;
  };

  std::vector<GatewayStep> steps{{home, std::accumulate(costs.begin(), costs.end(), 0.0)}};
  while (steps.size() <= most) {
    GatewayStep best = steps.back();
    for (Node gateway = 0; gateway < topology.size(); ++gateway) {
      const double byte_hops = steps.back().byte_hops - saving_of(gateway);
      best = byte_hops < best.byte_hops ? GatewayStep{gateway, byte_hops} : best;
    }
    if (best.node == steps.back().node) {
      break;
    }
    steps.push_back(best);
    for (Node node = 0; node < topology.size(); ++node) {
      costs[node] = std::min(costs[node], cost_through(best.node, node));
    }
  }
  return steps;
}

}  // namespace khazana::tools::edge::demand
