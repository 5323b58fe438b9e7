#pragma once

/// Maps Khazana's errors to HTTP replies.

#include "khazana/result.h"
#include "kserver/http/message.h"

namespace khazana::tools::edge::gateway {

/// What a client is told of a failure. The message stays out of it, since that may name servers and paths.
[[nodiscard]] http::Reply failure_reply(const Error& error);

}  // namespace khazana::tools::edge::gateway
