#pragma once

/// Parses kctl's command line, and runs the command that it names.

#include <string>
#include <variant>
#include <vector>

#include "khazana/result.h"
#include "tools/apps/kctl/commands/commands.h"

namespace khazana::tools::kctl {

/// `main` looks for this flag itself, so that it also applies to a command line that cannot be parsed.
inline constexpr const char* kJsonErrorsFlag = "--json-errors";

/// What --help or --version asked for.
struct Help {
  std::string text;
};

using Invocation = std::variant<Arguments, Help>;

/// `words` are those after the program's name. Every mistake is `invalid`.
/// `client` and `json` hold unless the words say otherwise.
[[nodiscard]] Result<Invocation> parse_command_line(std::vector<std::string> words, const ClientOptions& client = {},
                                                    bool json = false);
[[nodiscard]] std::vector<std::string> command_names();

/// Prints the help, or runs the command. `connection` is used if it is not null, and else a new one.
[[nodiscard]] Status carry_out(const Invocation& invocation, const Client* connection = nullptr);

}  // namespace khazana::tools::kctl
