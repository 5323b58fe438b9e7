#pragma once

/// Writes a whole local file.

#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools {

/// Makes or replaces a local file.
[[nodiscard]] Status write_file(const std::string& path, std::string_view bytes);

}  // namespace khazana::tools
