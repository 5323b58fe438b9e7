#pragma once

/// Applies a storage plan, by pinning its documents at a server.

#include <cstddef>

#include "khazana/client.h"
#include "tools/apps/edge/demand/planning/storage_plan.h"

namespace khazana::tools::edge::demand {

struct PinCounts {
  std::size_t pinned = 0;
  std::size_t unpinned = 0;
};

/// Leaves the chosen documents, and no others of their sites, pinned at this server. It returns once their bytes are
/// there, and is safe to repeat. Every site's stored documents must be known.
[[nodiscard]] Result<PinCounts> pin_plan(const Client& client, const StoragePlan& plan);

}  // namespace khazana::tools::edge::demand
