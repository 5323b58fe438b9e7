#pragma once

#include <string>

#include "tests/sim/experiments/figure.h"

namespace khazana::sim::experiments {

/// A line chart for each figure, two abreast.
[[nodiscard]] std::string as_svg(const Figures& figures);

}  // namespace khazana::sim::experiments
