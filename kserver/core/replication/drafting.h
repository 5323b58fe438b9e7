#pragma once

#include "kserver/core/runtime/task.h"
#include "kserver/core/storage/layer.h"
#include "schema/peer_messages.h"

namespace khazana::core {

class Copy;

/// Applies `batch` to `draft`, with the bodies that came with it or that `copy` has as updates of its own. It waits
/// only for the later parts of a catalog.
[[nodiscard]] Task<> draft_batch(Copy& copy, Layer& draft, const peer::CommitBatch& batch);

}  // namespace khazana::core
