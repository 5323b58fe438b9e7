#pragma once

/// Serves the requests that a copy's parent and children send it. tree/rpc_client.h is the other end.

#include "kserver/core/region/copy.h"
#include "kserver/core/runtime/deadline.h"

namespace khazana::core {

/// Works out the reply to a neighbour's request, and sends it.
[[nodiscard]] Task<> serve_rpc(Copy& copy, ServerId from, peer::RpcRequest call);

/// Serves a request about conflicts here if this is the home, and otherwise has the home serve it.
[[nodiscard]] Task<peer::RpcReply::Body> ask_about_conflicts(Copy& copy, peer::RpcRequest::Body request,
                                                             Deadline& deadline);

/// Describes every copy that can be reached. Each has applied any change of attributes by the time that it answers.
[[nodiscard]] Task<peer::Subtree> survey(Copy& copy, peer::Survey request, Deadline& deadline);

}  // namespace khazana::core
