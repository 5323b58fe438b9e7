#pragma once

/// Turns a CommitBatch into a layer of changes, which can later be made visible in one step.

#include "kserver/core/runtime/task.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/storage/layer.h"
#include "kserver/core/tree/rpc_client.h"

namespace khazana::core {

/// Applies `batch` to `draft`, with the bodies that came with it, and those that `copy` has as updates of its own. It
/// waits only if the batch is a catalog whose later parts must be fetched.
[[nodiscard]] Task<> draft_batch(CopyState& copy, RpcClient& rpc, Layer& draft, const peer::CommitBatch& batch);

}  // namespace khazana::core
