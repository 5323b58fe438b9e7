#pragma once

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Works out the answer to a neighbour's question, and sends it.
[[nodiscard]] Task<> serve_rpc(Copy& copy, schema::ServerId from, schema::peer::RpcRequest ask);

/// Answers a question about conflicts here if this is the home, and else has the home answer it.
[[nodiscard]] Task<schema::peer::RpcReply::Body> ask_about_conflicts(Copy& copy,
                                                                     schema::peer::RpcRequest::Body question,
                                                                     Deadline& deadline);

/// Visits every copy that can be reached. Each has applied any change of attributes when it answers.
[[nodiscard]] Task<schema::peer::Subtree> survey(Copy& copy, schema::peer::Survey question, Deadline& deadline);

}  // namespace khazana::core
