#pragma once

#include "policies/lww/unseen.h"
#include "policies/policy.h"

namespace khazana::policies {

/// Settles the names of a bundle that two writers have given different types. A folder beats a file or symlink,
/// whichever came first, since only those can be kept whole as a conflict. Of those two, the last wins.
[[nodiscard]] Status settle_type_clashes(const Update& update, const Unseen& unseen, Ordering& ordering);

}  // namespace khazana::policies
