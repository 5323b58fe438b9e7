#pragma once

/// Moves what only a home knows to the transfer target: the outcomes of recent requests, so that a retry is not applied
/// twice, and the ids of the updates that will carry its conflicts.

#include <vector>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/rpc_client.h"
#include "kserver/core/tree/tree.h"

namespace khazana::core {

/// Answers here if this is the home whose last commit was `request.version`, and otherwise asks the parent.
[[nodiscard]] Task<peer::HandoverState> fetch_handover_state(CopyState& copy, const Tree& tree, RpcClient& rpc,
                                                             peer::FetchHandoverState request, Deadline& deadline);

/// At the transfer target: fetches and stores all of it. Returns the updates that will carry the home's conflicts.
[[nodiscard]] Task<std::vector<UpdateId>> receive_handover_state(CopyState& copy, const Tree& tree, RpcClient& rpc,
                                                                 Deadline& deadline);

}  // namespace khazana::core
