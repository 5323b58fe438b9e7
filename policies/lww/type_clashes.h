#pragma once

/// Resolves the names in a bundle to which concurrent lww writers have given different types.

#include "policies/lww/unseen.h"
#include "policies/policy.h"

namespace khazana::policies {

/// A folder wins over a file or symlink, whichever came first, since a folder cannot be kept as a conflict. Between a
/// file and a symlink, the later update wins.
[[nodiscard]] Status settle_type_clashes(const Update& update, const Unseen& unseen, Ordering& ordering);

}  // namespace khazana::policies
