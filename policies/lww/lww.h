#pragma once

#include "policies/registry.h"

namespace khazana::policies {

/// Any copy reads and writes at any time. The last update to reach the home wins, and the loser is kept.
[[nodiscard]] Module lww_module();

}  // namespace khazana::policies
