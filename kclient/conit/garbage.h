#pragma once

/// Finds the unreachable objects of a conit by following the links in its records. It needs no types.

#include <vector>

#include "kclient/conit/image.h"
#include "kclient/conit/record.h"

namespace khazana::conits {

/// The objects that can be reached neither from a root nor from `held`. Fails if a reachable record cannot be read.
[[nodiscard]] Result<std::vector<Id>> find_garbage(const Image& image, const std::vector<Id>& held = {});

}  // namespace khazana::conits
