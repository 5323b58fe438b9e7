#pragma once

/// Puts the terminal in raw mode, and restores it on exit or suspension.

#include <termios.h>

#include <cstddef>
#include <string>

#include "tools/shared/cli/wakeup.h"

namespace khazana::tools {

/// While this lives, keys arrive one at a time and are not echoed. The terminal is given back as it was when this
/// goes, and before a signal ends or suspends the process. There is at most one at a time.
class Terminal {
 public:
  struct Size {
    std::size_t rows = 24;
    std::size_t columns = 80;
  };

  /// Whether stdin and stdout are a terminal that can move its cursor, with this process in its foreground.
  [[nodiscard]] static bool available();
  [[nodiscard]] static Size size();

  /// A signal raises `wakeup`. `on_taking` and `on_leaving` are sent to the terminal each time that it changes hands.
  Terminal(const Wakeup& wakeup, std::string on_taking, std::string on_leaving);
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  /// Whether `handle_signals` has work to do.
  [[nodiscard]] static bool signalled();
  /// Ends or suspends the process if a signal asked for that. If it returns, the screen must be drawn afresh.
  void handle_signals();

 private:
  void take();
  void leave();

  termios original_{};
  std::string on_taking_;
  std::string on_leaving_;
};

}  // namespace khazana::tools
