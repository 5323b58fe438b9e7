#pragma once

#include <string>

#include "khazana/result.h"

namespace khazana::sim::experiments {

/// All of a file, or of stdin for "-", unpacked if it is xz. It refuses what has NUL bytes.
[[nodiscard]] Result<std::string> read_text(const std::string& path);

}  // namespace khazana::sim::experiments
