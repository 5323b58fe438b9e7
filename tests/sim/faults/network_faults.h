#pragma once

/// Faults of the links between servers. Each task ends when its fault is over.

#include <utility>
#include <vector>

#include "tests/sim/cluster.h"

namespace khazana::sim {

/// Each is the machine at which a wire starts, and the one at which it ends.
using Wires = std::vector<std::pair<std::size_t, std::size_t>>;

/// Some servers are on the side of `host`, some on the other, and some still reach both.
[[nodiscard]] Wires any_partition(Cluster& cluster, const Host& host, bool both_ways);
/// All the wires between `side` and the other servers, both ways.
[[nodiscard]] Wires wires_around(const Cluster& cluster, const std::vector<std::size_t>& side);

/// Cuts `wires` for as long as it exists.
class Partition {
 public:
  Partition(Network& network, Wires wires);
  Partition(const Partition&) = delete;
  Partition& operator=(const Partition&) = delete;
  ~Partition();

 private:
  Network& network_;
  Wires wires_;
};

/// Cuts `wires` for `length`, `times` over.
[[nodiscard]] Task<> cut(Cluster& cluster, Wires wires, Duration length, int times = 1);
[[nodiscard]] Task<> clog(Cluster& cluster, const Host& host, Duration length);
[[nodiscard]] Task<> detour(Cluster& cluster, const Host& host, Duration length);
[[nodiscard]] Task<> throttle(Cluster& cluster, const Host& host, Duration length);

}  // namespace khazana::sim
