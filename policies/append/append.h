#pragma once

/// The `append` policy: any copy appends records at any time. Every record is kept exactly once, in the order in which
/// it reaches the home. Appends never overwrite each other, so the policy only has to refuse every other kind of write.

#include "policies/registry.h"

namespace khazana::policies {

[[nodiscard]] Module append_module();

}  // namespace khazana::policies
