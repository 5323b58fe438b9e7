#pragma once

#include "kserver/core/region/copy.h"

namespace khazana::core {

/// What the names that are left can be trusted for.
struct Confirmed {
  bool stale = false;     ///< The home of a region whose entry is in doubt did not answer in time.
  bool outdated = false;  ///< A region has meanwhile got a name in the directory that the snapshot lacks.
};

/// `shown` lies over a snapshot of `directory` that has just been taken. This removes from it the entries that are not
/// names, and the links that do not count. Only entries that are in doubt cost a message.
[[nodiscard]] Task<Confirmed> confirm_names(Copy& directory, Layer& shown, Deadline& deadline);

}  // namespace khazana::core
