#pragma once

#include <csignal>
#include <cstdlib>

namespace khazana::tools::edge::placement {

/// From now on SIGTERM and SIGINT end the process at once, with exit 0. It is for commands that have nothing to put in
/// order, and that could otherwise wait out a call to a server that has gone.
inline void quit_on_signals() {
  for (const int number : {SIGTERM, SIGINT}) {
    std::signal(number, [](int /*number*/) { std::_Exit(0); });
  }
}

}  // namespace khazana::tools::edge::placement
