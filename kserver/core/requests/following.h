#pragma once

/// Serves followers, which read new records, and watchers, which are told of changes. The server keeps no state for
/// them between requests, because the cursor holds it all. So a client that stops reading costs nothing, and either end
/// can restart.

#include "kserver/core/names/lookup.h"
#include "schema/client_messages.h"

namespace khazana::core {

[[nodiscard]] Task<reply::Records> follow(Found found, const request::Follow& request, Deadline& deadline);
[[nodiscard]] Task<reply::Changes> snoop(Found found, const request::Snoop& request, Deadline& deadline);

}  // namespace khazana::core
