#pragma once

#include "policies/registry.h"

namespace khazana::policies {

/// Any copy appends records at any time. All are kept, once each, in the order in which they reach the home.
[[nodiscard]] Module append_module();

}  // namespace khazana::policies
