#pragma once

#include <string>
#include <vector>

#include "kserver/core/region/regions.h"

namespace khazana::core {

/// Drops the cache's coldest bytes until it is within its limit, or has only what may not go. Gives the regions that
/// lost some.
[[nodiscard]] std::vector<Kid> trim_cache(Regions& regions);

/// Drops the bytes that `copy` holds of an object, or of a folder of them.
[[nodiscard]] Status evict_objects(Copy& copy, const std::string& object);

/// Drops this server's copy, once its children have found other parents. Only its attributes stay, and its version,
/// which the next copy here must reach. The caller must not hold the copy.
[[nodiscard]] Task<> evict_copy(Regions& regions, Kid kid, Time deadline);

}  // namespace khazana::core
