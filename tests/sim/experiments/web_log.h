#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "khazana/text.h"

namespace khazana::sim::experiments {

/// What a web server's log says of its static documents. A read is a GET without a query, answered with 200 or 304.
struct WebLog {
  struct Document {
    std::string path;
    std::uint64_t bytes = 0;  ///< The most that was sent of it.
  };
  struct Read {
    Duration at{};           ///< Since 1970.
    std::size_t client = 0;  ///< They are numbered as they appear.
    std::size_t document = 0;
  };

  std::vector<Document> documents;
  std::vector<Read> reads;  ///< In order of time.
  std::size_t other_requests = 0;
  std::size_t bad_lines = 0;
};

/// Takes the Common and the Combined Log Format. It fails only if there is no read at all.
[[nodiscard]] Result<WebLog> parse_web_log(std::string_view text);

}  // namespace khazana::sim::experiments
