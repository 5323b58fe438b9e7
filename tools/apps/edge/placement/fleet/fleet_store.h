#pragma once

#include <cstddef>
#include <string>

#include "khazana/client.h"
#include "tools/apps/edge/command.h"

/// Where a fleet keeps its state.
namespace khazana::tools::edge::placement {

inline constexpr std::size_t kMostGateways = 256;

struct FleetStore {
  std::string path = "/fleet";

  /// A strict file, so that of two placers only one can delete the last replica but one.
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
