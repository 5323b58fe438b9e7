#pragma once

/// Moves an update's data from one server to the next. Small data travels in the same message as the update. Larger
/// data is fetched by the receiver, at the pace that its link allows.

#include "kserver/core/runtime/deadline.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/state/proposal.h"
#include "kserver/core/tree/rpc_client.h"

namespace khazana::core {

/// What to send with the update: all of its data, or none.
[[nodiscard]] Result<Bytes> inline_payload(const CopyState& copy, const Payload& payload);

/// Stores `sent_along`, or fetches the data from `sender`. Fails as `not_found` if the sender no longer has it.
[[nodiscard]] Task<Payload> receive_payload(CopyState& copy, RpcClient& rpc, ServerId sender, const Update& update,
                                            Bytes sent_along, Deadline& deadline);

}  // namespace khazana::core
