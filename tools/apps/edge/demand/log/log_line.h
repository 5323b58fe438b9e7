#pragma once

/// Parses one line of an access log in the Common or Combined format.

#include <cstdint>
#include <optional>
#include <string_view>

#include "khazana/text.h"

namespace khazana::tools::edge::demand {

/// Its views point into the text that was parsed.
struct LogLine {
  std::string_view client;
  Duration at{};  ///< Since 1970.
  std::string_view method;
  std::string_view target;  ///< As it was logged.
  unsigned status = 0;
  std::uint64_t bytes = 0;
  std::string_view forwarded_for;  ///< The quoted field after the user agent, where nginx's usual format has that.
};

/// CLIENT - - [29/Aug/1995:23:53:25 -0400] "GET /path HTTP/1.0" 200 1497
/// Other fields may follow, as the Combined format's do. A virtual host or syslog's prefix in front is ignored.
[[nodiscard]] std::optional<LogLine> parse_log_line(std::string_view text);

}  // namespace khazana::tools::edge::demand
