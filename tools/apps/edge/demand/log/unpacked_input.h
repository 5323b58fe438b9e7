#pragma once

/// Reads a file that may be compressed with gzip or xz.

#include <functional>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools::edge::demand {

/// Takes the next part of an input. A failure ends the reading, and becomes its result.
using PieceSink = std::function<Status(std::string_view piece)>;

/// What to call a FILE argument in a message, unescaped.
[[nodiscard]] inline std::string input_name(const std::string& path) { return path == "-" ? "stdin" : path; }

/// Reads a file, or stdin for "-", in bounded memory. It is unpacked if it is gzip or xz, whatever its name.
[[nodiscard]] Status read_unpacked(const std::string& path, const PieceSink& sink);

}  // namespace khazana::tools::edge::demand
