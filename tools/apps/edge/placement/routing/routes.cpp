#include "tools/apps/edge/placement/routing/routes.h"

#include <algorithm>

#include "tools/apps/edge/placement/routing/distribution.h"

namespace khazana::tools::edge::placement {
namespace {

void add_destinations(Routes::Application& application, const std::string& path, const Report& report) {
  for (const bool is_v6 : {false, true}) {
    const auto endpoint =
        std::ranges::find(report.endpoints, is_v6, [](const Endpoint& each) { return each.address.is_v6; });
    if (endpoint != report.endpoints.end()) {
      (is_v6 ? application.by_ipv6 : application.by_ipv4)
          .push_back({report.place, report.load, report.watermarks, report.ttl, *endpoint,
                      gateway::Root(report.root).prefix_of(path).value_or("")});
    }
  }
}

}  // namespace

Routes::Routes(const Fleet& fleet, const std::string& root, const Networks& networks, const Distances& distances)
    : networks_(networks), distances_(distances) {
  for (const auto& [name, gateway_status] : fleet) {
    for (const auto& [path, replica] : gateway_status.report.replicas) {
      if (const std::optional<std::string> prefix = gateway::Root(root).prefix_of(path)) {
        Application& application = applications_[*prefix];
        if (gateway_status.is_alive && replica.state == ReplicaState::serving) {
          add_destinations(application, path, gateway_status.report);
        }
      }
    }
  }
}

const Destination& Routes::choose(const std::vector<Destination>& destinations, const IpAddress& client,
                                  double chance) const {
  const std::string_view place = networks_.place_of(client);
  std::vector<Candidate> candidates;
  candidates.reserve(destinations.size());
  for (const Destination& destination : destinations) {
    candidates.push_back({distances_.hops(place, destination.place), destination.load, destination.watermarks});
  }
  return destinations[pick(distribute(candidates), chance)];
}

}  // namespace khazana::tools::edge::placement
