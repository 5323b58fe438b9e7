#pragma once

/// Reads a small text file in any common encoding.

#include <cstdint>
#include <string>

#include "khazana/result.h"

namespace khazana::tools::edge {

/// All of a file that a person saved, as UTF-8. It may be in UTF-8, UTF-16, UTF-32 or Windows-1252. One of more than
/// `most_bytes` is refused.
[[nodiscard]] Result<std::string> read_text_file(const std::string& path, std::uint64_t most_bytes);

}  // namespace khazana::tools::edge
