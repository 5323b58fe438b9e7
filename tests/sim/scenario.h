#pragma once

/// One run of the simulator, from its seed to its verdict.

#include <cstdint>
#include <optional>
#include <string>

#include "tests/sim/plan.h"

namespace khazana::sim {

struct Verdict {
  std::optional<std::string> violation;
  std::uint64_t digest = 0;
  std::uint64_t operations = 0;
  std::uint64_t commits = 0;
  std::uint64_t messages = 0;
};

/// One whole run: builds a cluster, works it under faults, heals it, and checks every promise. Then it has
/// other servers found a cluster, and for some seeds sends a backlog over a slow link.
[[nodiscard]] Verdict run_scenario(std::uint64_t seed, const Scale& scale, bool traced);

}  // namespace khazana::sim
