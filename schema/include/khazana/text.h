#pragma once

/// Parses and formats durations, sizes and names in the forms that people type and read.

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana {

using Duration = std::chrono::microseconds;

/// "250ms", "10s", "5m", "2h", "30d" or "0", in either letter case; "1.5s" works too.
[[nodiscard]] Result<Duration> parse_duration(std::string_view text);
/// The largest unit that is exact, so that parse_duration gives `duration` back. "60s" stays in seconds.
[[nodiscard]] std::string format_duration(Duration duration);

/// "4096", "4KiB", "64M", "1.5GB" and the like, in either letter case. Every unit is a power of 1,024.
[[nodiscard]] Result<std::uint64_t> parse_size(std::string_view text);
/// The largest unit that is exact, so that parse_size gives `bytes` back.
[[nodiscard]] std::string format_size(std::uint64_t bytes);

/// `text` made safe for one line of a terminal or log: control characters and broken UTF-8 become \xNN.
[[nodiscard]] std::string printable(std::string_view text);
/// printable(text) in double quotes, cut short with "..." past 100 bytes. For error messages.
[[nodiscard]] std::string in_quotes(std::string_view text);

}  // namespace khazana
