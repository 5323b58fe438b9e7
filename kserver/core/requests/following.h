#pragma once

#include "kserver/core/names/lookup.h"
#include "schema/client_messages.h"

/// Followers and watchers. The server keeps nothing for them between requests: the cursor says it all, so one that
/// stops reading costs nothing, and either end can restart.
namespace khazana::core {

[[nodiscard]] Task<reply::Records> follow(Found found, const request::Follow& request, Deadline& deadline);
[[nodiscard]] Task<reply::Changes> snoop(Found found, const request::Snoop& request, Deadline& deadline);

}  // namespace khazana::core
