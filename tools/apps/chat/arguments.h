#pragma once

/// kchat's command line.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "khazana/options.h"

namespace khazana::tools::chat {

struct Arguments {
  std::optional<std::string> help;  ///< To print, and do nothing else.
  ClientOptions client;
  bool json = false;
  std::string room;
  std::string nick;
  std::uint64_t history = 20;
  bool follow = false;
};

[[nodiscard]] Result<Arguments> parse_arguments(const std::vector<std::string>& words);

}  // namespace khazana::tools::chat
