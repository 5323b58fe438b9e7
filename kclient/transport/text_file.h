#pragma once

/// Reads the small text files that people edit, such as key files and configuration files.

#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::transport {

/// Returns the text with every line ending in LF. `path` may be a pipe.
/// A failure's message is a phrase without the path.
[[nodiscard]] Result<std::string> read_text_file(const std::string& path);

/// Also drops a byte-order mark. Any line may start with one, since people join files with `cat`.
[[nodiscard]] std::string_view without_indent(std::string_view line);

}  // namespace khazana::transport
