#pragma once

#include "policies/registry.h"

namespace khazana::policies {

/// Every read sees every write that completed before it began. Copies borrow tokens along the tree, under leases.
[[nodiscard]] Module strict_module();

}  // namespace khazana::policies
