#pragma once

/// Measures how time and memory grow with the size of a job.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tools/development/bench/comparison.h"

namespace khazana::tools::bench {

/// Something that a job took, of which less is better.
struct Cost {
  std::string what;
  std::string unit;
  double value = 0;
  std::optional<double> limit;  ///< It must stay under this at any size.
  /// Otherwise only its limit counts. The largest of many samples can be next to nothing in a short job.
  bool has_target_ratio = true;
};

/// One piece of work, at two sizes.
struct Job {
  struct Sizes {
    std::uint64_t small = 0;
    std::uint64_t large = 0;
  };

  std::string name;
  std::string work;
  Sizes full;
  Sizes quick;
  /// Starts servers, has them do it, checks what they answer and stops them. Throws if any of that fails.
  /// It gives the same costs, in the same order, for any `count`.
  std::function<std::vector<Cost>(std::uint64_t count, Size)> measure;
};

/// One cost of a job at both its sizes, or why there is none.
struct Growth {
  std::string job;
  Size size = Size::full;
  Job::Sizes counts;
  Cost small;
  Cost large;
  Verdict verdict = Verdict::failed;
  std::string reason;
};

/// A row for each cost. A job that fails has one row.
[[nodiscard]] std::vector<Growth> grow(const Job& job, Size size);

/// A Markdown table.
[[nodiscard]] std::string as_growth_table(const std::vector<Growth>& rows);
/// A list, on one line. docs/reference/scale.md has its fields.
[[nodiscard]] std::string as_growth_json(const std::vector<Growth>& rows);

}  // namespace khazana::tools::bench
