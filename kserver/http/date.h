#pragma once

/// Formats and parses the dates in HTTP headers.

#include <ctime>
#include <optional>
#include <string>
#include <string_view>

namespace khazana::http {

/// For example, "Sun, 06 Nov 1994 08:49:37 GMT".
[[nodiscard]] std::string format_date(std::time_t time);
/// Accepts that format and the two obsolete ones. Nothing may follow the date.
[[nodiscard]] std::optional<std::time_t> parse_date(std::string_view text);

}  // namespace khazana::http
