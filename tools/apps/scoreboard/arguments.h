#pragma once

/// kscore's command line.

#include <optional>
#include <string>
#include <vector>

#include "khazana/options.h"
#include "tools/apps/scoreboard/rate.h"
#include "tools/apps/scoreboard/scores.h"

namespace khazana::tools::scoreboard {

enum class Command { post, show, watch };

struct Arguments {
  std::optional<std::string> help;  ///< To print, and do nothing else.
  ClientOptions client;
  bool json = false;
  Command command = Command::show;
  std::string board;
  Post post;
  Rate rate;
};

[[nodiscard]] Result<Arguments> parse_arguments(const std::vector<std::string>& words);

}  // namespace khazana::tools::scoreboard
