#include "kserver/net/turn_timer.h"

#include <fmt/core.h>

#include <algorithm>
#include <ctime>
#include <utility>

namespace khazana::net {
namespace {

/// Reading the processor time is a system call. So a shorter turn is timed by the clock, and a sample this recent
/// serves as the start of a longer one.
constexpr std::chrono::milliseconds kTurnPrecision{1};

std::chrono::nanoseconds processor_time() {
  timespec time{};
  ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

}  // namespace

void TurnTimer::begin() {
  if (began_) {
    return;
  }
  began_ = Clock::now();
  if (*began_ - sampled_at_ > kTurnPrecision) {
    sampled_at_ = *began_;
    sample_ = processor_time();
  }
}

void TurnTimer::end(std::uint64_t work) {
  const Clock::time_point now = Clock::now();
  std::chrono::nanoseconds time = now - std::exchange(began_, std::nullopt).value_or(now);
  if (time > kTurnPrecision) {
    time = std::min(time, processor_time() - sample_);
  }
  meter_.times.add(std::chrono::duration_cast<Duration>(time));
  if (time > core::TurnMeter::kLongTurn) {
    ++meter_.long_turns;
    warn(log_, fmt::format("a turn took {} ms of processor time for {} units of work, and all other requests waited",
                           std::chrono::duration_cast<std::chrono::milliseconds>(time).count(), work));
  }
}

}  // namespace khazana::net
