#pragma once

/// Opens listening TCP sockets, and tests whether a local port has a listener.

#include <cstdint>
#include <string>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::edge::gateway {

struct Listener {
  Descriptor socket;
  std::string address;  ///< HOST:PORT, with the host as it was given.
  std::uint16_t port = 0;
};

/// Takes HOST:PORT or [IPv6]:PORT. Port 0 asks for any that is free.
[[nodiscard]] Result<Listener> listen_on(const std::string& address);
/// Whether a program takes connections at this port of 127.0.0.1.
[[nodiscard]] bool is_listening(std::uint16_t port);

}  // namespace khazana::tools::edge::gateway
