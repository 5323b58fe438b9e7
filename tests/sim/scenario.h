#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace khazana::sim {

/// What is 0 here is chosen by the seed, as is all else.
struct Scale {
  std::uint64_t servers = 0;
  std::uint64_t clients = 0;
  std::uint64_t regions = 0;
};

struct Verdict {
  std::optional<std::string> violation;
  std::uint64_t digest = 0;
  std::uint64_t operations = 0;
  std::uint64_t commits = 0;
  std::uint64_t messages = 0;
};

/// One whole run: builds a cluster, works it under faults, heals it, and checks every promise. Then it has
/// other servers found a cluster.
[[nodiscard]] Verdict run_scenario(std::uint64_t seed, const Scale& scale, bool traced);

}  // namespace khazana::sim
