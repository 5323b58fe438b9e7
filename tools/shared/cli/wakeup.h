#pragma once

/// Lets a thread wait for input, a deadline and other threads at the same time.

#include <chrono>
#include <optional>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools {

using Instant = std::chrono::steady_clock::time_point;

[[nodiscard]] inline Instant steady_now() { return std::chrono::steady_clock::now(); }

/// Lets one thread wait at once for its input and for news from other threads.
class Wakeup {
 public:
  struct Ready {
    bool input = false;        ///< It can be read, or has ended.
    bool output_gone = false;  ///< Nobody reads stdout any more.
  };

  /// Throws std::system_error if the process has no descriptor left.
  Wakeup();

  /// Ends the wait that is under way, or else the next. Any thread or signal handler may call it.
  void raise() const;
  /// `input` is a descriptor, or -1 for none.
  [[nodiscard]] Ready wait(int input, std::optional<Instant> deadline = std::nullopt) const;
  /// The same, for a program that goes on whether or not its stdout is read.
  void wait_for_input(int input, std::optional<Instant> deadline) const;

 private:
  [[nodiscard]] Ready wait_on(int input, int output, std::optional<Instant> deadline) const;

  Descriptor event_;
};

}  // namespace khazana::tools
