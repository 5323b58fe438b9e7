#pragma once

/// Forwards HTTP requests to the program of a deployed application.

#include <cstdint>
#include <string>

#include "kserver/http/exchange.h"

namespace khazana::tools::edge::gateway {

/// Passes the request to the program at `port` of 127.0.0.1, with its target as it was sent but for the `prefix`, and
/// streams the reply back. It blocks until that is over.
/// The client gets 502 if the program fails, and 504 if it stays silent.
void proxy(http::Exchange& exchange, const std::string& prefix, std::uint16_t port);

}  // namespace khazana::tools::edge::gateway
