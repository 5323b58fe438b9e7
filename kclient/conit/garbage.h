#pragma once

#include <vector>

#include "kclient/conit/image.h"
#include "kclient/conit/record.h"

namespace khazana::conits {

/// The objects that no root reaches, nor any of `held`. Fails if a record that is reached cannot be read.
[[nodiscard]] Result<std::vector<Id>> find_garbage(const Image& image, const std::vector<Id>& held = {});

}  // namespace khazana::conits
