#pragma once

/// Summarizes timed runs: medians, spreads, percentiles and ratios.

#include <optional>
#include <vector>

namespace khazana::tools::bench {

/// What one timed run of one system gave.
struct Run {
  double figure = 0;
  std::vector<double> latencies_us;  ///< Of each call, if the run was made of calls.
};

/// Runs at the same index were made one after the other.
struct Runs {
  std::vector<Run> khazana;
  std::vector<Run> peer;
};

enum class Better { higher, lower };

struct Figures {
  double median = 0;
  double spread = 0;             ///< The largest run less the smallest, over the median.
  std::optional<double> p50_us;  ///< Over the calls of all runs.
  std::optional<double> p99_us;
};

/// A ratio above 1 means that Khazana is ahead.
struct Summary {
  Figures khazana;
  Figures peer;
  double ratio = 0;      ///< Of the medians.
  double ratio_min = 0;  ///< Among the pairs of runs.
  double ratio_max = 0;
};

/// These need at least one value, or one pair of runs.
[[nodiscard]] double median(std::vector<double> values);
/// The least value that `percent` of them do not exceed.
[[nodiscard]] double percentile(std::vector<double> values, unsigned percent);
[[nodiscard]] Summary summarize(const Runs& runs, Better better);

}  // namespace khazana::tools::bench
