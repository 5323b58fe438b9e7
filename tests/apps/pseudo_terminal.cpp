#include "tests/apps/pseudo_terminal.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cstdlib>

#include "tests/apps/command.h"

namespace khazana::testing {

PseudoTerminal::PseudoTerminal(std::size_t rows, std::size_t columns)
    : master_(must(tools::Descriptor::open("/dev/ptmx", O_RDWR | O_NOCTTY))), screen_(rows, columns) {
  REQUIRE(::unlockpt(master_.number()) == 0);
  device_ = must(tools::Descriptor::open(::ptsname(master_.number()), O_RDWR | O_NOCTTY));
  REQUIRE(::tcgetattr(device_.number(), &original_) == 0);
  resize(rows, columns);
}

Process PseudoTerminal::start(const Server& server, const std::string& command) const {
  return server.start("exec env --default-signal -u LINES -u COLUMNS TERM=xterm TZ=UTC setsid --ctty " + command +
                      " <>" + device_.name() + " >&0 2>&0");
}

void PseudoTerminal::type(std::string_view keys) const { must(master_.write(keys)); }

void PseudoTerminal::resize(std::size_t rows, std::size_t columns) {
  screen_.resize(rows, columns);
  const winsize size{static_cast<unsigned short>(rows), static_cast<unsigned short>(columns)};
  REQUIRE(::ioctl(master_.number(), TIOCSWINSZ, &size) == 0);
}

void PseudoTerminal::expect(std::string_view picture) {
  while (!matches(screen_.text(), picture)) {
    REQUIRE_MESSAGE(read_more(kPatience), "the screen is\n", screen_.text(), "\nand not\n", std::string(picture));
  }
}

void PseudoTerminal::wait_for(std::string_view text) {
  while (!contains(screen_.text(), text)) {
    REQUIRE_MESSAGE(read_more(kPatience), "the screen is\n", screen_.text(), "\nwithout ", std::string(text));
  }
}

bool PseudoTerminal::is_restored() {
  while (read_more({})) {
  }
  termios now{};
  REQUIRE(::tcgetattr(device_.number(), &now) == 0);
  return screen_.cursor_visible() && now.c_iflag == original_.c_iflag && now.c_oflag == original_.c_oflag &&
         now.c_lflag == original_.c_lflag && std::ranges::equal(now.c_cc, original_.c_cc);
}

bool PseudoTerminal::read_more(std::chrono::milliseconds timeout) {
  pollfd wanted{master_.number(), POLLIN, 0};
  if (::poll(&wanted, 1, static_cast<int>(timeout.count())) != 1) {
    return false;
  }
  std::string bytes;
  must(master_.read_some(bytes, limits::kMiB));
  screen_.feed(bytes);
  return true;
}

}  // namespace khazana::testing
