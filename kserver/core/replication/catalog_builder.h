#pragma once

/// Lists part of a snapshot's catalog for a child, in short steps.

#include <cstdint>

#include "kserver/core/state/copy_state.h"
#include "kserver/core/transfer/catalog_fetcher.h"

namespace khazana::core {

/// The start of the catalog of the current version, for a copy that has the commits up to `since`. If it
/// `may_be_empty`, it is only as much as can be listed at once.
[[nodiscard]] peer::Catalog first_catalog_part(CopyState& copy, std::uint64_t since, bool may_be_empty);

/// Answers a child's request, after fetching the names if this copy lacks them too.
[[nodiscard]] Task<peer::Catalog> serve_catalog(CopyState& copy, CatalogFetcher& fetcher, peer::FetchCatalog request,
                                                Deadline& deadline);

}  // namespace khazana::core
