#pragma once

/// A delay-based congestion window: how many bytes may be in flight on a link. It grows until they start to queue, and
/// then keeps that queue short. After "FAST TCP" by Wei, Jin, Low and Hegde.

#include <cstdint>

#include "khazana/text.h"

namespace khazana::core {

class Window {
 public:
  /// A background window allows a shorter queue than a foreground one, and so yields to it.
  explicit Window(bool background);
  /// The window of a SendQueue. It starts small enough for the slowest link.
  [[nodiscard]] static Window for_messages();

  /// `round_trip` was measured behind `in_flight` bytes, on a link whose unloaded round trip is `idle`. `full` means
  /// that the window was holding requests back.
  void adjust(Duration round_trip, Duration idle, std::uint64_t in_flight, bool full);
  /// Lets a new window skip slow start. `delivered` bytes arrived within `elapsed` of requesting them on an idle link,
  /// and the time beyond the round trip gives a lower bound on its bandwidth.
  void leap(std::uint64_t delivered, Duration elapsed, Duration idle);

  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  /// The size of one reply: small enough that nothing waits long behind it.
  [[nodiscard]] std::uint64_t chunk_bytes() const;
  [[nodiscard]] bool is_smallest() const;
  [[nodiscard]] Duration allowed_queueing(Duration idle) const;

 private:
  struct Rules;

  explicit Window(const Rules& rules);

  const Rules* rules_;
  std::uint64_t bytes_;
  bool is_new_ = true;  ///< Only a new window may leap: later, its own queueing may have distorted the round trip.
};

}  // namespace khazana::core
