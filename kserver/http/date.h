#pragma once

#include <ctime>
#include <optional>
#include <string>
#include <string_view>

namespace khazana::http {

/// As "Sun, 06 Nov 1994 08:49:37 GMT".
[[nodiscard]] std::string format_date(std::time_t time);
/// Takes that form and the two obsolete ones, with nothing after them.
[[nodiscard]] std::optional<std::time_t> parse_date(std::string_view text);

}  // namespace khazana::http
