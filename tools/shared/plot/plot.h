#pragma once

/// Draws figures as SVG line charts.

#include <string>

#include "tools/shared/plot/figure.h"

namespace khazana::tools::plot {

/// A line chart for each figure, two abreast.
[[nodiscard]] std::string as_svg(const Figures& figures);
[[nodiscard]] Status save_svg(const std::string& path, const Figures& figures);

}  // namespace khazana::tools::plot
