#pragma once

/// Emulates the delay and bandwidth of a wide-area link between loopback ports.

#include <chrono>
#include <cstdint>
#include <memory>

#include "tools/development/bench/loopback.h"

namespace khazana::tools::bench {

struct Shape {
  std::chrono::milliseconds round_trip{0};
  std::uint64_t bits_per_second = 0;  ///< Each way. 0 for no limit.
};

/// One direction of a link: bytes leave one after another at its rate, and arrive half a round trip later.
class Wire {
 public:
  explicit Wire(Shape shape) : shape_(shape) {}

  /// Returns when the last of them arrives.
  [[nodiscard]] Clock::time_point send(Clock::time_point now, std::uint64_t bytes);
  [[nodiscard]] std::uint64_t sent_bytes() const { return sent_bytes_; }

 private:
  Shape shape_;
  Clock::time_point free_at_;
  std::uint64_t sent_bytes_ = 0;
};

/// A wide-area link between ports on loopback, run by a thread of its own. All its connections share its two wires,
/// and opening one costs a round trip. Any thread may call it.
class Relay {
 public:
  /// Which end of the link a server is at, and so which wire carries what it sends.
  enum class End { near, far };

  explicit Relay(Shape shape);
  ~Relay();

  /// Returns a port that leads over the link to `target`.
  [[nodiscard]] Port route_to(Port target, End end = End::near);
  /// What it has taken so far, both ways, without TCP's headers.
  [[nodiscard]] std::uint64_t carried_bytes() const;

 private:
  class Loop;
  std::unique_ptr<Loop> loop_;
};

}  // namespace khazana::tools::bench
