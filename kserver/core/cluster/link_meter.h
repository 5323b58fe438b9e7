#pragma once

/// Estimates a link's round-trip time and bandwidth, and from them the cost that trees use to choose parents.

#include <cstdint>
#include <deque>
#include <optional>

#include "schema/model.h"

namespace khazana::core {

/// A difference in link cost that is smaller than this is noise.
inline constexpr Duration kNoticeable = std::chrono::milliseconds(2);

/// Whether a cost has changed by enough that a tree may want another shape.
[[nodiscard]] bool has_shifted(Duration before, Duration now);

/// What is known of one link's round trip, and of its bandwidth toward this server.
class LinkMeter {
 public:
  /// `loaded` means that this server's own transfers may have delayed the sample.
  void add_round_trip(Duration sample, bool loaded);
  /// `filled` means that the link was saturated. Otherwise the rate is only a lower bound.
  void add_rate(std::uint64_t bytes, Duration elapsed, bool filled, schema::Time now);

  /// Whether there are enough round-trip samples to trust.
  [[nodiscard]] bool is_timed() const;
  /// The round trip without queueing delay. Zero before the first sample.
  [[nodiscard]] Duration round_trip() const { return round_trip_; }
  /// Whether the link was saturated recently, so that its bandwidth is known.
  [[nodiscard]] bool has_bandwidth(schema::Time now) const;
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
