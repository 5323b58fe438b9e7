#pragma once

/// Routes a client to a gateway by an HTTP redirect.

#include "kserver/http/message.h"
#include "tools/apps/edge/placement/routing/routes.h"

namespace khazana::tools::edge::placement {

/// Sends the client on to a gateway, by a redirect that keeps the method and is not to be cached.
[[nodiscard]] http::Reply redirect(const http::Request& request, const Routes& routes, double chance);

}  // namespace khazana::tools::edge::placement
