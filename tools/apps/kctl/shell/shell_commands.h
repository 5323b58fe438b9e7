#pragma once

/// Runs the commands of `kctl shell`.

#include <optional>
#include <string>
#include <vector>

#include "tools/apps/kctl/commands/commands.h"

namespace khazana::tools::kctl {

/// Does what the shell's lines ask, on one connection.
class ShellCommands {
 public:
  /// `shell` has the options of `kctl shell` itself, which hold for each line that gives none of its own.
  ShellCommands(Arguments shell, bool stdin_holds_commands)
      : shell_(std::move(shell)), stdin_holds_commands_(stdin_holds_commands) {}

  [[nodiscard]] Status run(std::vector<std::string> words);
  /// As ListNames in completion.h. None if the server fails or is slow.
  [[nodiscard]] std::vector<std::string> list_names(const std::string& path);

 private:
  [[nodiscard]] Status check(const Arguments& arguments) const;
  [[nodiscard]] Status connect();

  Arguments shell_;
  bool stdin_holds_commands_;
  std::optional<Client> client_;
};

}  // namespace khazana::tools::kctl
