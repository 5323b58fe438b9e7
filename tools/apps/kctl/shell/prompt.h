#pragma once

/// The interactive prompt of `kctl shell`, built on libedit.

#include <cstdio>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "tools/apps/kctl/shell/completion.h"

struct editline;
struct history;

namespace khazana::tools::kctl {

/// Reads lines from the terminal, with editing, completion, and a history that is kept in the user's home folder.
class Prompt {
 public:
  using Complete = std::function<Completion(std::string_view line)>;

  /// Whether stdin is a terminal, and stdout or stderr is one to draw on.
  [[nodiscard]] static bool available();

  /// From now on, SIGINT does not end the process. Throws std::runtime_error if libedit cannot start.
  explicit Prompt(Complete complete);
  Prompt(const Prompt&) = delete;
  Prompt& operator=(const Prompt&) = delete;
  ~Prompt();

  /// Nothing at the end of input. Ctrl-C gives an empty line.
  [[nodiscard]] std::optional<std::string> read_line();

 private:
  static Prompt& owner_of(editline* editor);
  void bind_keys();
  /// Returns what libedit should do next.
  unsigned char on_tab();
  void remember(const std::string& line);

  Complete complete_;
  std::FILE* screen_;
  std::string text_ = "kctl> ";
  std::string history_file_;
  std::unique_ptr<struct history, void (*)(struct history*)> history_;
  std::unique_ptr<editline, void (*)(editline*)> editor_;
};

}  // namespace khazana::tools::kctl
