#pragma once

/// Limits a warning that remote parties can cause at any rate. One a minute is logged as a warning. The rest are
/// counted, and logged at `debug`.

#include <chrono>
#include <cstdint>
#include <string>
#include <utility>

#include "kserver/core/runtime/driver.h"

namespace khazana::core {

class RateLimitedLog {
 public:
  static constexpr std::chrono::minutes kInterval{1};

  /// Passes `line` to `log(level, line)`.
  template <class Log>
  void warn(schema::Time now, std::string line, const Log& log) {
    if (now < quiet_until_) {
      ++suppressed_;
      return log(LogLevel::debug, line);
    }
    quiet_until_ = now + kInterval;
    if (const std::uint64_t others = std::exchange(suppressed_, 0); others > 0) {
      line += " (and " + std::to_string(others) + " more like it)";
    }
    log(LogLevel::warning, line);
  }

 private:
  schema::Time quiet_until_ = schema::Time::min();
  std::uint64_t suppressed_ = 0;
};

}  // namespace khazana::core
