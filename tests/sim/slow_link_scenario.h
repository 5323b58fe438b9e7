#pragma once

/// A short run in which a long backlog crosses a slow link, with no other fault.

#include <cstdint>

#include "tests/sim/scenario.h"

namespace khazana::sim {

/// Checks that the backlog arrives, that it starves neither heartbeats nor small writes, and that heartbeats which
/// overtake it make no read too old. It does nothing for most seeds, since a backlog is costly to simulate.
[[nodiscard]] Verdict run_slow_link(std::uint64_t seed, bool traced);

}  // namespace khazana::sim
