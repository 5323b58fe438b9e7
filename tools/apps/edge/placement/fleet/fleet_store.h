#pragma once

/// The paths in Khazana at which a fleet keeps its plan and its gateways' reports.

#include <cstddef>
#include <string>

#include "khazana/client.h"
#include "tools/apps/edge/command.h"

namespace khazana::tools::edge::placement {

inline constexpr std::size_t kMostGateways = 256;

struct FleetStore {
  std::string path = "/fleet";

  /// A strict file. If two placers each try to delete one of an application's last two replicas, only one succeeds.
  [[nodiscard]] Path plan() const { return Path(path) / "plan"; }
  /// A directory with a report for each gateway. Each is an `lww` file whose home is beside its gateway, so neither
  /// writing nor reading it waits for the network.
  [[nodiscard]] Path reports() const { return Path(path) / "gateways"; }

  /// Makes the plan and the directory if they are missing. Both can be read while their home is out of reach.
  [[nodiscard]] Status prepare(const Client& client) const;
  /// --fleet, which stores into this.
  [[nodiscard]] Parameter parameter();
};

}  // namespace khazana::tools::edge::placement
