#pragma once

/// The full-screen view of `kscore watch`.

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include "tools/apps/scoreboard/watcher.h"
#include "tools/shared/cli/terminal.h"

namespace khazana::tools::scoreboard {

/// What a watcher's screen shows, and what its keys do. It does no input or output.
class LiveTable {
 public:
  LiveTable(Watcher& watcher, std::string title);

  /// `bytes` is what one read of the terminal gave, so that Escape can be told from the start of an arrow key.
  void type(std::string_view bytes);
  [[nodiscard]] bool quit() const { return quit_; }
  /// Draws over the whole screen.
  [[nodiscard]] std::string frame(Terminal::Size size);

 private:
  void command(std::string_view key);
  void edit_rate(std::string_view key);
  [[nodiscard]] std::string heading() const;
  [[nodiscard]] std::string footing() const;

  Watcher& watcher_;
  std::string title_;
  std::size_t first_row_ = 0;
  std::size_t hidden_rows_ = 0;
  std::optional<std::string> typed_rate_;  ///< While a new one is being typed.
  std::string error_text_;
  bool quit_ = false;
};

}  // namespace khazana::tools::scoreboard
