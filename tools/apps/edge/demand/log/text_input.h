#pragma once

/// Reads a possibly compressed file as text. UTF-16 and UTF-32 become UTF-8, and any other bytes stay as they are.

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>

#include "khazana/limits.h"
#include "khazana/result.h"

namespace khazana::tools::edge::demand {

inline constexpr std::size_t kMostLineBytes = 64 * limits::kKiB;

/// Gives each line without its end, its byte-order mark and its outer spaces, in bounded memory. A line of more than
/// kMostLineBytes is given as an empty one.
[[nodiscard]] Status read_lines(const std::string& path, const std::function<Status(std::string_view line)>& take);

[[nodiscard]] Result<std::string> read_text(const std::string& path, std::size_t most_bytes);

}  // namespace khazana::tools::edge::demand
