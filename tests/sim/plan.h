#pragma once

/// The choices that a seed makes before its run begins: the size of the cluster, its faults and its workloads. Each
/// run leaves most of them out, because a run with few kinds of event goes deeper into each than one with all.

#include <cstdint>
#include <string>
#include <vector>

#include "tests/sim/faults/fault.h"
#include "tests/sim/random.h"

namespace khazana::sim {

/// What is 0 here is chosen by the seed, as is all else.
struct Scale {
  std::uint64_t servers = 0;
  std::uint64_t clients = 0;
  std::uint64_t regions = 0;
};

/// In a larger cluster, each region is used at only so many servers.
inline constexpr std::size_t kMostHostsOfARegion = 6;

struct Plan {
  Plan(Random& random, const Scale& wanted);

  [[nodiscard]] bool has(Fault fault) const;
  [[nodiscard]] bool may_fork() const { return has(Fault::restore) || has(Fault::takeover); }
  [[nodiscard]] bool is_large() const { return scale.servers > kMostHostsOfARegion; }

  Scale scale;
  std::vector<Fault> faults;
  bool evicts = false;
  bool moves_homes = false;
  bool has_names = false;    ///< Clients also create, move, remove and list names.
  bool has_readers = false;  ///< Each server also has a client that only reads, and so is never held up by a write.
  bool has_bursts = false;   ///< Now and then a client sends scores of requests at once.
  /// No client changes a region's attributes. A change recalls every token, so a run with many seldom has an old token
  /// to misuse.
  bool steady = false;
};

[[nodiscard]] std::string server_name(std::size_t host);

}  // namespace khazana::sim
