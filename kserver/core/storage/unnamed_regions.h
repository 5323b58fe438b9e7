#pragma once

/// The table of attempts to give a new region its first name. A region whose attempts have all failed is discarded: see
/// names/initial_naming.h.

#include <cstdint>

#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/layer.h"

namespace khazana::core {

/// The row for the attempt that `writer` makes.
[[nodiscard]] inline StoreKey naming_attempt_key(Kid kid, ClientId writer) {
  return StoreKey(Table::unnamed, kid).add(static_cast<std::uint64_t>(writer));
}

/// Call it with what a copy of a directory is about to show. A region that has been seen by its name may have been
/// acknowledged, so it is never discarded, even if the directory later loses that name.
inline void forget_naming_attempts(Disk& disk, ServerId self, const Layer& draft) {
  for (const auto& [name, object] : draft.objects()) {
    if (object.info && !object.info->links.empty() && object.info->links.front().home == self) {
      disk.erase_all(StoreKey(Table::unnamed, object.info->links.front().kid));
    }
  }
}

}  // namespace khazana::core
