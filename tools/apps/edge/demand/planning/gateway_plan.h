#pragma once

/// The part of `kedge plan` that recommends where to put gateways.

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>

#include "tools/apps/edge/demand/planning/storage_plan.h"
#include "tools/apps/edge/demand/report.h"
#include "tools/apps/edge/topology/topology.h"

namespace khazana::tools::edge::demand {

struct TopologyFlags {
  std::string nodes;
  std::string links;
  std::string home;
  std::string clients;
  std::uint64_t gateways = 10;
};

struct ClientMap {
  Topology topology;
  Topology::Node home = 0;
  ClientGroups places;
  std::map<std::string, Topology::Node, std::less<>> nodes;  ///< Of the places.

  /// A client that `places` lacks is put at a node that a hash of its name picks.
  [[nodiscard]] Topology::Node node_of(const std::string& client) const;
};

void add_topology_flags(Command& command, TopologyFlags& flags);
/// Nothing if no flag asks for one.
[[nodiscard]] Result<std::optional<ClientMap>> read_client_map(const TopologyFlags& flags);
/// For gateways that each hold what `plan` chose, and for others with the 4% and 10% of the data that the paper tries.
void report_gateways(Report& report, const ClientMap& map, const StoragePlan& plan, std::size_t most);

}  // namespace khazana::tools::edge::demand
