#include "tools/shared/cli/file_time.h"

#include <algorithm>

namespace khazana::tools {
namespace {

/// Stands for a time of exactly 0.
constexpr WallTime kEpoch{std::chrono::nanoseconds(1)};

}  // namespace

WallTime wall_time(const timespec& time) {
  // Nanoseconds reach from 1678 to 2262.
  constexpr std::time_t kMostSeconds = 9'200'000'000;
  const WallTime exact(std::chrono::seconds(std::clamp(time.tv_sec, -kMostSeconds, kMostSeconds)) +
                       std::chrono::nanoseconds(time.tv_nsec));
  return exact == WallTime() ? kEpoch : exact;
}

timespec timespec_of(WallTime time) {
  const auto since = (time == kEpoch ? WallTime() : time).time_since_epoch();
  const auto seconds = std::chrono::floor<std::chrono::seconds>(since);
  return {seconds.count(), (since - seconds).count()};
}

}  // namespace khazana::tools
