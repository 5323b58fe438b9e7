#pragma once

#include <fmt/core.h>

#include <cstdint>
#include <string>
#include <string_view>

#include "tests/cluster/outcomes.h"
#include "tools/apps/edge/demand/log/web_log.h"
#include "tools/shared/cli/typed_text.h"

/// How tests make up web logs.
namespace khazana::tools::edge::demand {

using namespace std::chrono_literals;
using namespace testing;  // NOLINT(google-build-using-namespace)

/// A line for a read, so many seconds into August 1995.
inline std::string logged(std::string_view client, int second, std::string_view target, std::uint64_t bytes = 100) {
  return fmt::format("{} - - [{:02}/Aug/1995:{:02}:{:02}:{:02} +0000] \"GET {} HTTP/1.0\" 200 {}\n", client,
                     1 + second / 86400, second / 3600 % 24, second / 60 % 60, second % 60, target, bytes);
}

/// Each by another client, and a minute after the last.
inline std::string logged_times(int times, std::string_view target, std::uint64_t bytes,
                                std::string_view domain = "far") {
  std::string text;
  for (int i = 0; i < times; ++i) {
    text += logged(fmt::format("c{}.{}", i, domain), 60 * i, target, bytes);
  }
  return text;
}

inline WebLog log_of(std::string_view text) {
  WebLogBuilder builder(static_document);
  for (const std::string_view line : split_lines(text)) {
    must(builder.add_line(line));
  }
  return must(std::move(builder).finish());
}

}  // namespace khazana::tools::edge::demand
