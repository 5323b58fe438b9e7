#pragma once

#include <string>
#include <variant>
#include <vector>

#include "khazana/result.h"
#include "tools/kctl/commands.h"

namespace khazana::tools::kctl {

/// What --help or --version asked for.
struct Help {
  std::string text;
};

using Invocation = std::variant<Arguments, Help>;

/// `words` are those after the program's name. Every mistake is `invalid`.
[[nodiscard]] Result<Invocation> parse_command_line(std::vector<std::string> words);

}  // namespace khazana::tools::kctl
