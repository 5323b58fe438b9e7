#include "tools/shared/cli/wakeup.h"

#include <poll.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <limits>
#include <system_error>
#include <tuple>

namespace khazana::tools {
namespace {

int milliseconds_until(Instant deadline) {
  const auto left = std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
  return static_cast<int>(std::clamp<std::int64_t>(left.count(), 0, std::numeric_limits<int>::max()));
}

}  // namespace

Wakeup::Wakeup() : event_(::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK), "an event") {
  if (event_.number() < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot create an event");
  }
}

void Wakeup::raise() const { ::eventfd_write(event_.number(), 1); }

Wakeup::Ready Wakeup::wait(int input, std::optional<Instant> deadline) const {
  return wait_on(input, STDOUT_FILENO, deadline);
}

void Wakeup::wait_for_input(int input, std::optional<Instant> deadline) const {
  std::ignore = wait_on(input, -1, deadline);
}

Wakeup::Ready Wakeup::wait_on(int input, int output, std::optional<Instant> deadline) const {
  std::array<pollfd, 3> watched{{{input, POLLIN, 0}, {output, 0, 0}, {event_.number(), POLLIN, 0}}};
  ::poll(watched.data(), watched.size(), deadline ? milliseconds_until(*deadline) : -1);
  if (eventfd_t count = 0; watched[2].revents != 0) {
    ::eventfd_read(event_.number(), &count);
  }
  return {.input = watched[0].revents != 0, .output_gone = watched[1].revents != 0};
}

}  // namespace khazana::tools
