#pragma once

/// kbench's command line.

#include <optional>
#include <string>
#include <vector>

#include "khazana/result.h"
#include "tools/development/bench/comparison.h"
#include "tools/development/bench/growth.h"

namespace khazana::tools::bench {

struct Arguments {
  std::optional<std::string> printout;  ///< What to print in place of running anything.
  std::vector<Comparison> chosen;       ///< By `peers` or `conits`.
  std::vector<Job> jobs;                ///< By `growth`.
  Size size = Size::full;
  bool json = false;
  std::string plot;  ///< The file to draw the runs in, if any.
};

/// What each command chooses from.
struct Menu {
  std::vector<Comparison> peers;
  std::vector<Job> growth;
  std::vector<Comparison> conits;
};

/// `words` follow the program's name.
[[nodiscard]] Result<Arguments> parse_arguments(const std::vector<std::string>& words, const Menu& menu);

}  // namespace khazana::tools::bench
