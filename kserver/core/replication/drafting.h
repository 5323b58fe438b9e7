#pragma once

/// Turns a CommitBatch into a draft of its changes, which can later be made visible in one step.

#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/catalog_fetcher.h"

namespace khazana::core {

/// Whether `batch` is a new copy's first, and the copy will fetch the rest of the catalog only as it needs it.
[[nodiscard]] bool begins_partial_catalog(const CopyState& copy, const peer::CommitBatch& batch);

/// Applies `batch` to `draft`, with the bodies that came with it, and those that `copy` has as updates of its own. If
/// the batch is a catalog, this fetches its later parts: all of them, or with a partial catalog those that the copy
/// has.
[[nodiscard]] Task<> draft_batch(CopyState& copy, CatalogFetcher& fetcher, Draft& draft,
                                 const peer::CommitBatch& batch);

}  // namespace khazana::core
