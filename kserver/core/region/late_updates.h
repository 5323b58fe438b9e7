#pragma once

/// Keeps a tentative update that reaches the home after its region has been removed. Its writer was told that it is
/// stored, so it becomes a conflict of the nearest directory above that still exists.

#include "kserver/core/region/copy.h"
#include "kserver/core/runtime/deadline.h"

namespace khazana::core {

/// `home` is the home of the removed region, which had a directory.
[[nodiscard]] Task<> keep_in_directory(Copy& home, Proposal proposal, Deadline& deadline);

}  // namespace khazana::core
