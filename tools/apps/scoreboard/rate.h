#pragma once

/// Parses the rate at which a watcher wants to be refreshed.

#include <cstdint>
#include <limits>
#include <optional>
#include <string>
#include <string_view>

#include "khazana/result.h"
#include "khazana/text.h"

namespace khazana::tools::scoreboard {

/// When a watcher is refreshed: whenever any of these says so.
struct Rate {
  /// As `updates`: more than will ever wait.
  static constexpr std::uint32_t kNever = std::numeric_limits<std::uint32_t>::max();

  std::string text;
  std::uint32_t updates = kNever;
  std::optional<Duration> period;
  bool link = false;

  /// The time from one refresh to the next, if the clock brings one about.
  [[nodiscard]] std::optional<Duration> interval(Duration round_trip) const;
};

/// The conditions of the attribute `refresh`: "manual", "eager", "updates:5,every:1m".
[[nodiscard]] Result<Rate> parse_rate(std::string_view text);

}  // namespace khazana::tools::scoreboard
