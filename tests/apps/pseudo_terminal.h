#pragma once

#include <termios.h>

#include <cstddef>
#include <string>
#include <string_view>

#include "tests/apps/screen.h"
#include "tests/cluster/cluster.h"
#include "tools/shared/cli/descriptor.h"

namespace khazana::testing {

/// A real terminal device, with the test in the user's chair.
class PseudoTerminal {
 public:
  PseudoTerminal(std::size_t rows, std::size_t columns);

  /// Runs one command in the foreground of this terminal.
  [[nodiscard]] Process start(const Server& server, const std::string& command) const;
  void type(std::string_view keys) const;
  void resize(std::size_t rows, std::size_t columns);

  /// Waits until the whole screen is `picture`, in which # stands for any digit.
  void expect(std::string_view picture);
  /// Waits until `text` is somewhere on the screen.
  void wait_for(std::string_view text);
  /// Whether its modes are as they were at first, with the cursor visible.
  [[nodiscard]] bool is_restored();

 private:
  bool read_more(std::chrono::milliseconds timeout);

  tools::Descriptor master_;
  tools::Descriptor device_;
  termios original_{};
  Screen screen_;
};

}  // namespace khazana::testing
