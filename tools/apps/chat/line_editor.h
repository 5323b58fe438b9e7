#pragma once

/// Edits the line that the user is typing while incoming messages are printed above it.

#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "tools/shared/cli/terminal.h"

struct editline;

namespace khazana::tools::chat {

/// A line that is being typed, with libedit, and kept below whatever other threads print.
class LineEditor {
 public:
  LineEditor(const Wakeup& wakeup, std::string prompt);

  /// Holds the terminal until Ctrl-D, or until `go_on`, which is asked at each wakeup, says no. An entered line leaves
  /// the screen and goes to `on_line`. Neither function may call this editor.
  [[nodiscard]] Status run(const std::function<void(std::string_view)>& on_line, std::function<bool()> go_on);
  /// Prints whole lines above the one that is being typed, and may change the prompt. Any thread may call it.
  void print_above(std::string_view lines, std::optional<std::string> prompt = std::nullopt);

 private:
  [[nodiscard]] static LineEditor& owner_of(editline* editor);
  void configure();
  /// Nothing if editing is over.
  [[nodiscard]] std::optional<char> next_byte();
  [[nodiscard]] bool next_character(wchar_t& character);
  void erase_line() const;

  const Wakeup& wakeup_;
  std::function<bool()> go_on_;
  std::mutex mutex_;  ///< For the screen and all below. `run` lets go of it only to wait for a key.
  std::string prompt_;
  std::optional<Terminal> terminal_;
  editline* editor_ = nullptr;
  std::size_t drawn_columns_ = 0;
  bool ended_ = false;
};

}  // namespace khazana::tools::chat
