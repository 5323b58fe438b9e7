#pragma once

#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::transport {

/// A small file that people edit, such as a key file, with every line ending in LF. A pipe will do.
/// A failure's message is a phrase without the path.
[[nodiscard]] Result<std::string> read_text_file(const std::string& path);

/// Drops a byte-order mark too. One may start any line, since files are joined with `cat`.
[[nodiscard]] std::string_view without_indent(std::string_view line);

}  // namespace khazana::transport
