#pragma once

/// The changes of attributes that clients make while they work.

#include "tests/sim/history/history.h"
#include "tests/sim/plan.h"

namespace khazana::sim {

/// A setting of one server's copy.
[[nodiscard]] Setting any_copy_setting(Random& random, const Plan& plan);

/// A setting of the whole region.
[[nodiscard]] Setting any_region_setting(Random& random, const RegionHistory& region);

}  // namespace khazana::sim
