#pragma once

#include <cstdint>

#include "khazana/text.h"

namespace khazana::core {

/// How many bytes may be on their way over a link. It grows until they queue, and then keeps that queue short.
/// After "FAST TCP" by Wei, Jin, Low and Hegde.
class Window {
 public:
  /// The background allows a shorter queue than the foreground does, and so gives way to it.
  explicit Window(bool background);

  /// `round_trip` was measured behind `in_flight` bytes, on a link whose own is `idle`. `full`: more were wanted.
  void adjust(Duration round_trip, Duration idle, std::uint64_t in_flight, bool full);
  /// `delivered` bytes came within `elapsed` of asking an idle link for them. The time beyond its round trip shows the
  /// least that it can carry, so a new window need not double its way there.
  void leap(std::uint64_t delivered, Duration elapsed, Duration idle);

  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  /// For one answer: small enough that nothing waits long behind it.
  [[nodiscard]] std::uint64_t chunk_bytes() const;
  [[nodiscard]] bool is_smallest() const;
  [[nodiscard]] Duration allowed_queueing(Duration idle) const;

 private:
  struct Rules;

  const Rules* rules_;
  std::uint64_t bytes_;
  bool is_new_ = true;  ///< Later, queues of its own making may have spoilt the measure of the round trip.
};

}  // namespace khazana::core
