#pragma once

#include <cstdint>
#include <deque>
#include <optional>

#include "schema/model.h"

namespace khazana::core {

/// A smaller difference between two links is noise.
inline constexpr Duration kNoticeable = std::chrono::milliseconds(2);

/// Whether `now` differs from `before` by enough that a tree may want another shape.
[[nodiscard]] bool has_shifted(Duration before, Duration now);

/// What is known of one link's round trip, and of its bandwidth toward this server.
class LinkMeter {
 public:
  /// `loaded`: this server's own transfers may have delayed it.
  void add_round_trip(Duration sample, bool loaded);
  /// Unless the link was `filled`, it may be faster than this.
  void add_rate(std::uint64_t bytes, Duration elapsed, bool filled, schema::Time now);

  [[nodiscard]] bool is_timed() const;
  /// Without queueing. Zero before the first sample.
  [[nodiscard]] Duration round_trip() const { return round_trip_; }
  /// Whether it has been filled lately.
  [[nodiscard]] bool is_gauged(schema::Time now) const;
  /// Zero if nothing is known.
  [[nodiscard]] std::uint64_t bytes_per_second() const { return bytes_per_second_; }
  /// Its round trip, or the time that a typical update takes to cross it if that is longer.
  [[nodiscard]] Duration cost() const;

 private:
  std::deque<Duration> samples_;
  Duration round_trip_{};
  std::uint64_t bytes_per_second_ = 0;
  std::optional<schema::Time> filled_at_;
};

}  // namespace khazana::core
