#pragma once

/// TCP on 127.0.0.1, the only address that kbench uses.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::bench {

using Clock = std::chrono::steady_clock;
using Port = std::uint16_t;

/// How long any server may keep kbench waiting.
inline constexpr std::chrono::seconds kTimeout{60};

/// A socket that is bound to a free port. Until it listens, a server that is told the port can listen there in its
/// place, and the kernel offers the port to nobody else.
[[nodiscard]] Descriptor reserve_port();
[[nodiscard]] Port port_of(const Descriptor& socket);
[[nodiscard]] std::string address_of(Port port);

void send_without_delay(const Descriptor& socket);
[[nodiscard]] Result<Descriptor> connect_to(Port port);
/// Adds what comes next to `out`. Throws if the connection ends, or nothing comes in kTimeout.
void receive(const Descriptor& socket, std::string& out);

}  // namespace khazana::tools::bench
