#pragma once

/// The second, short run of each seed, in which new servers found a cluster.

#include <cstdint>

#include "tests/sim/scenario.h"

namespace khazana::sim {

/// Starts new servers whose join lists lead to each other, under faults, and checks that they make one cluster.
[[nodiscard]] Verdict run_bootstrap(std::uint64_t seed, bool traced);

}  // namespace khazana::sim
