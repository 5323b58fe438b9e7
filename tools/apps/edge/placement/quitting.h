#pragma once

/// Immediate exit on a signal, for commands that have nothing to clean up.

#include <csignal>
#include <cstdlib>

namespace khazana::tools::edge::placement {

/// From now on SIGTERM and SIGINT end the process at once, with exit 0. Otherwise it might wait for the timeout of a
/// call to a server that is down.
inline void quit_on_signals() {
  for (const int number : {SIGTERM, SIGINT}) {
    std::signal(number, [](int /*number*/) { std::_Exit(0); });
  }
}

}  // namespace khazana::tools::edge::placement
