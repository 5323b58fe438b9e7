#pragma once

#include <string>

#include "tests/cluster/outcomes.h"
#include "tools/apps/edge/placement/fleet/report.h"

namespace khazana::tools::edge::placement {

/// Three live gateways that serve /apps. Each has the name of its place and of its server.
struct SmallFleet {
  static constexpr const char* kShop = "/apps/shop";

  SmallFleet() {
    for (const std::string name : {"east", "south", "west"}) {
      const Endpoint endpoint = testing::must(Endpoint::parse("192.0.2." + std::to_string(fleet.size() + 1) + ":80"));
      fleet[name] = {{.place = name, .server = name, .root = "/apps", .endpoints = {endpoint}}, true};
    }
  }

  ReplicaReport& report(const std::string& gateway, ReplicaState state) {
    ReplicaReport& replica = fleet.at(gateway).report.replicas[kShop];
    replica.state = state;
    replica.size_bytes = 100;
    return replica;
  }

  Fleet fleet;
};

}  // namespace khazana::tools::edge::placement
