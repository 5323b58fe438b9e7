#pragma once

#include <optional>
#include <string>
#include <vector>

#include "khazana/result.h"
#include "tools/bench/comparison.h"
#include "tools/bench/growth.h"

namespace khazana::tools::bench {

struct Arguments {
  std::optional<std::string> printout;  ///< What to print in place of running anything.
  std::vector<Comparison> chosen;       ///< By `peers`.
  std::vector<Job> jobs;                ///< By `growth`.
  Size size = Size::full;
  bool json = false;
};

/// `words` follow the program's name, and choose from `all` or from `jobs`.
[[nodiscard]] Result<Arguments> parse_arguments(const std::vector<std::string>& words,
                                                const std::vector<Comparison>& all, const std::vector<Job>& jobs);

}  // namespace khazana::tools::bench
