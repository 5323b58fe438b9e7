#pragma once

/// Replays a web server's log against replicas of a site, for the experiments on `trip`.

#include <cstdint>
#include <string>

#include "tests/sim/experiments/experiments.h"

namespace khazana::sim::experiments {

struct TripSetup {
  std::string label;
  std::string attributes;          ///< Of the site, beside `policy=trip`.
  bool pins_likely_reads = false;  ///< Replicas pin the pages that they are likely to read before the next change.
  bool small_bodies_ride = true;   ///< With their invalidations, as they do in kserver.
  bool flat = true;                ///< Every replica is a child of the origin.
};

struct TripResult {
  Mean response_ms;  ///< A read that fails counts with the time until it did.
  Mean percent_failed;
  Mean staleness_ms;
  /// From the cut to the first read that a replica cannot serve: at any of them, and at the median one.
  Duration masked_by_all{};
  Duration masked_by_half{};
};

/// Replays the busiest hours of the log at replicas of a `trip` bundle, while its origin rewrites pages.
[[nodiscard]] TripResult replay(const Inputs& inputs, const TripSetup& setup,
                                std::uint64_t origin_kilobytes_per_second);

}  // namespace khazana::sim::experiments
