#pragma once

/// Formats the results of comparisons as Markdown, JSON or plots.

#include <string>
#include <vector>

#include "tools/development/bench/comparison.h"
#include "tools/shared/plot/figure.h"

namespace khazana::tools::bench {

[[nodiscard]] const char* name_of(Verdict verdict);
/// To about three digits.
[[nodiscard]] std::string fixed_point(double value);

/// A Markdown table, with a row for each.
[[nodiscard]] std::string as_table(const std::vector<Outcome>& outcomes);
/// A list, on one line. docs/reference/performance.md has its fields.
[[nodiscard]] std::string as_json(const std::vector<Outcome>& outcomes);
/// The runs of each that has any.
[[nodiscard]] plot::Figures as_figures(const std::vector<Outcome>& outcomes);

}  // namespace khazana::tools::bench
