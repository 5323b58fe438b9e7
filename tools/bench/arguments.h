#pragma once

#include <optional>
#include <string>
#include <vector>

#include "khazana/result.h"
#include "tools/bench/comparison.h"

namespace khazana::tools::bench {

struct Arguments {
  std::optional<std::string> printout;  ///< What to print in place of running anything.
  std::vector<Comparison> chosen;
  Size size = Size::full;
  bool json = false;
};

/// `words` follow the program's name, and choose from `all`.
[[nodiscard]] Result<Arguments> parse_arguments(const std::vector<std::string>& words,
                                                const std::vector<Comparison>& all);

}  // namespace khazana::tools::bench
