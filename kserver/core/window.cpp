#include "kserver/core/window.h"

#include <algorithm>
#include <bit>

namespace khazana::core {

struct Window::Rules {
  std::uint64_t first_bytes;
  std::uint64_t least_bytes;
  std::uint64_t chunks;
  int round_trip_divisor;
  Duration least_queueing;  ///< A busy processor alone causes as much.
  double fastest_growth;
};

namespace {

constexpr std::uint64_t kLargestWindowBytes = 16 << 20;
constexpr std::uint64_t kSmallestChunkBytes = 2 << 10;

}  // namespace

Window::Window(bool background) {
  static constexpr Rules kForeground{256 << 10, 16 << 10, 4, 2, std::chrono::milliseconds(25), 2};
  static constexpr Rules kBackground{16 << 10, 4 << 10, 16, 7, std::chrono::milliseconds(4), 1.4};
  rules_ = background ? &kBackground : &kForeground;
  bytes_ = rules_->first_bytes;
}

Duration Window::allowed_queueing(Duration idle) const {
  return std::max(idle / rules_->round_trip_divisor, rules_->least_queueing);
}

void Window::adjust(Duration round_trip, Duration idle, bool full) {
  const Duration allowed = allowed_queueing(idle);
  double factor = rules_->fastest_growth;
  if (round_trip > idle + allowed / 4) {
    // Half of the way, since the sample shows the window of a round trip ago.
    factor = std::min(
        factor, (1 + static_cast<double>((idle + allowed).count()) / static_cast<double>(round_trip.count())) / 2);
  }
  if (full || factor < 1) {
    bytes_ = std::clamp(static_cast<std::uint64_t>(static_cast<double>(bytes_) * factor), rules_->least_bytes,
                        kLargestWindowBytes);
  }
}

std::uint64_t Window::chunk_bytes() const {
  return std::max(std::bit_floor(bytes_ / rules_->chunks), kSmallestChunkBytes);
}

bool Window::is_smallest() const { return bytes_ == rules_->least_bytes; }

}  // namespace khazana::core
