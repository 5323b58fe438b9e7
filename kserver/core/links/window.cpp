#include "kserver/core/links/window.h"

#include <algorithm>
#include <bit>

#include "kserver/core/cluster/link_meter.h"

namespace khazana::core {

struct Window::Rules {
  std::uint64_t first_bytes;
  std::uint64_t least_bytes;
  std::uint64_t chunks;
  int round_trip_divisor;
  Duration least_queueing;  ///< A busy processor alone causes this much delay.
  double fastest_growth;
  /// Bounded, because a traffic shaper that allows a burst makes a link look faster than it is.
  std::uint64_t longest_leap_bytes;
  const Rules* on_long_links = nullptr;
};

namespace {

constexpr std::uint64_t kLargestWindowBytes = 16 << 20;
constexpr std::uint64_t kSmallestChunkBytes = 2 << 10;
constexpr double kFurthestAhead = 1.25;
/// A router drops packets once its queue holds a few times this.
constexpr Duration kMostQueueing = std::chrono::milliseconds(125);
/// A link this long is often a very slow one too, which the usual first window would fill for many seconds.
constexpr Duration kLongLink = std::chrono::milliseconds(250);

}  // namespace

Window::Window(bool background) {
  static constexpr Rules kFarForeground{4 << 10, 2 << 10, 8, 3, std::chrono::milliseconds(25), 1.5, 1 << 20};
  static constexpr Rules kFarBackground{4 << 10, 2 << 10, 16, 7, std::chrono::milliseconds(4), 1.4, 16 << 10};
  static constexpr Rules kForeground{64 << 10, 8 << 10,        4, 2, std::chrono::milliseconds(25), 2,
                                     1 << 20,  &kFarForeground};
  static constexpr Rules kBackground{16 << 10, 4 << 10, 16, 7, std::chrono::milliseconds(4), 1.4, 0, &kFarBackground};
  rules_ = background ? &kBackground : &kForeground;
  bytes_ = rules_->first_bytes;
}

Window::Window(const Rules& rules) : rules_(&rules), bytes_(rules.first_bytes) {}

Window Window::for_messages() {
  static constexpr Rules kMessages{4 << 10, 2560, 8, 3, std::chrono::milliseconds(25), 1.5, 128 << 10};
  return Window(kMessages);
}

Duration Window::allowed_queueing(Duration idle) const {
  return std::clamp(idle / rules_->round_trip_divisor, rules_->least_queueing, kMostQueueing);
}

void Window::adjust(Duration round_trip, Duration idle, std::uint64_t in_flight, bool full) {
  if (idle > kLongLink && rules_->on_long_links != nullptr) {
    const bool is_unused = is_new_ && bytes_ == rules_->first_bytes;
    rules_ = rules_->on_long_links;
    bytes_ = is_unused ? rules_->first_bytes : bytes_;
  }
  const Duration allowed = allowed_queueing(idle);
  const auto old = static_cast<double>(bytes_);
  // A window is filled only to within a chunk.
  const auto measured = static_cast<double>(in_flight + (in_flight < bytes_ ? chunk_bytes() / 2 : 0));
  // A sample may be from before the last growth took effect, and must not earn the same growth twice.
  double bytes = std::max(old, std::min(old, measured * kFurthestAhead) * rules_->fastest_growth);
  if (round_trip > idle + allowed / 4) {
    const double right =
        measured * static_cast<double>((idle + allowed).count()) / static_cast<double>(round_trip.count());
    // One sample may be noise, so it moves the window only part of the way.
    bytes = std::min({bytes, (old + right) / 2, right * 2});
  }
  if (in_flight > 0 && (full || (bytes < old && in_flight > bytes_ / 2))) {
    bytes_ = std::clamp(static_cast<std::uint64_t>(bytes), rules_->least_bytes, kLargestWindowBytes);
  }
}

void Window::leap(std::uint64_t delivered, Duration elapsed, Duration idle) {
  if (is_new_ && delivered >= rules_->first_bytes / 2) {
    const Duration crossing = std::max(elapsed - idle, kNoticeable);
    const std::uint64_t in_a_round_trip = delivered * idle.count() / crossing.count();
    bytes_ = std::max(bytes_, std::min(in_a_round_trip, rules_->longest_leap_bytes));
    is_new_ = delivered < rules_->first_bytes;
  }
}

std::uint64_t Window::chunk_bytes() const {
  return std::max(std::bit_floor(bytes_ / rules_->chunks), std::min(kSmallestChunkBytes, rules_->least_bytes / 2));
}

bool Window::is_smallest() const { return bytes_ == rules_->least_bytes; }

}  // namespace khazana::core
