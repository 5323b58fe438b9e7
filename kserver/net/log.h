#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string_view>

#include "kserver/core/runtime/driver.h"

/// The process's log, on stderr.
namespace khazana::net {

/// Lines below `level` are dropped. At first that is `info`.
void set_log_level(core::LogLevel level);
void log(core::LogLevel level, std::string_view line);

/// For a warning that others can cause as often as they like: one a minute is logged, and the rest are counted, and
/// logged at `debug`.
class RareLog {
 public:
  using Clock = std::chrono::steady_clock;
  static constexpr std::chrono::minutes kInterval{1};

  void warn(std::string_view line);

 private:
  std::optional<Clock::time_point> last_;
  std::uint64_t passed_over_ = 0;
};

}  // namespace khazana::net
