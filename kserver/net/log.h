#pragma once

/// The process's log, which is written to stderr.

#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>

#include "kserver/core/runtime/driver.h"

namespace khazana::net {

/// Lines below `level` are dropped. The initial level is `info`.
void set_log_level(core::LogLevel level);
void log(core::LogLevel level, std::string_view line);

/// For a warning that remote parties can cause at any rate. One a minute is logged as a warning. The rest are counted,
/// and logged at `debug`.
class RateLimitedLog {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::minutes kInterval{1};

  void warn(std::string_view line);

 private:
  std::optional<Clock::time_point> last_;
  std::uint64_t suppressed_ = 0;
};

}  // namespace khazana::net
