#pragma once

/// Measures the processor time of each turn of the core, for the metrics, and logs the long ones.

#include <chrono>
#include <cstdint>
#include <optional>

#include "kserver/core/runtime/meters.h"
#include "kserver/net/log.h"

namespace khazana::net {

/// Belongs to the core's thread. Its readings may be up to a millisecond too high.
class TurnTimer {
 public:
  /// Does nothing within a turn.
  void begin();
  /// `work` is what the core counted in the turn.
  void end(std::uint64_t work);

  [[nodiscard]] const core::TurnMeter& meter() const { return meter_; }

 private:
  using Clock = std::chrono::steady_clock;

  core::TurnMeter meter_;
  core::RateLimitedLog log_;
  std::optional<Clock::time_point> began_;
  Clock::time_point sampled_at_;
  std::chrono::nanoseconds sample_{};  ///< The thread's processor time at that moment.
};

}  // namespace khazana::net
