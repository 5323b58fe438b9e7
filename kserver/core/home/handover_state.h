#pragma once

#include <vector>

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/runtime/task.h"
#include "schema/peer_messages.h"

/// What only a home knows, and its transfer target needs so that no update is applied twice.
namespace khazana::core {

class Copy;

/// Answers here if this is the home that made `question.version` its last commit, and else asks the parent.
[[nodiscard]] Task<schema::peer::HandoverState> fetch_handover_state(Copy& copy,
                                                                     schema::peer::FetchHandoverState question,
                                                                     Deadline& deadline);

/// Fetches and stores all of it. Gives the updates as which the home's conflicts will follow.
[[nodiscard]] Task<std::vector<schema::UpdateId>> receive_handover_state(Copy& transfer_target, Deadline& deadline);

}  // namespace khazana::core
