#pragma once

/// Frees the space that copies of other servers' regions take: bytes when the cache is over its limit or a user asks,
/// and whole copies.

#include <string>
#include <vector>

#include "kserver/core/region/regions.h"

namespace khazana::core {

/// Drops the least recently used bytes until the cache is within its limit, has nothing left to drop, or the slice is
/// spent. Returns the regions that lost some.
[[nodiscard]] std::vector<Kid> trim_cache(Regions& regions);

/// Drops the bytes that `copy` holds of an object, or of a folder of them.
[[nodiscard]] Task<> evict_objects(Copy& copy, std::string object, Deadline& deadline);

/// Drops this server's copy, once its children have found other parents. Only its attributes and its version stay: the
/// next copy here must reach that version, so that reads do not go back. The caller must not hold the copy.
[[nodiscard]] Task<> evict_copy(Regions& regions, Kid kid, Time deadline);

}  // namespace khazana::core
