#pragma once

#include <cstdint>
#include <string>

#include "tools/edge/gateway/exchange.h"

namespace khazana::tools::edge::gateway {

/// Passes the request, without the `prefix` of its path, to the program at `port` of 127.0.0.1, and streams the reply
/// back. It blocks until that is over. The client gets 502 if the program fails, and 504 if it stays silent.
void proxy(Exchange& exchange, const std::string& prefix, std::uint16_t port);

}  // namespace khazana::tools::edge::gateway
