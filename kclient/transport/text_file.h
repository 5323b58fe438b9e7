#pragma once

#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::transport {

inline constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

/// A small file that people edit, such as a key file, with every line ending in LF. A pipe will do.
/// A failure's message is a phrase without the path.
[[nodiscard]] Result<std::string> read_text_file(const std::string& path);

}  // namespace khazana::transport
