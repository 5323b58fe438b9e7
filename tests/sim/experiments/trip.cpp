#include <array>

#include "tests/sim/experiments/trip_replay.h"

namespace khazana::sim::experiments {
namespace {

/// A small body would otherwise ride with its invalidation, whatever `prefetch` says.
const TripSetup kDemandOnly{.label = "demand only", .attributes = "prefetch=off", .small_bodies_ride = false};
const TripSetup kThreshold{
    .label = "static threshold", .attributes = "prefetch=off", .pins_likely_reads = true, .small_bodies_ride = false};
const TripSetup kPushAll{.label = "push all", .attributes = "prefetch=all delta=1h"};
const TripSetup kTrip{.label = "TRIP", .attributes = "prefetch=background"};

TripSetup trip_with(const std::string& attribute) {
  return {.label = attribute, .attributes = kTrip.attributes + " " + attribute};
}

/// Response, staleness and failures, and how long a cut is masked by all replicas and by half of them.
Figures compare(const Inputs& inputs, const std::vector<TripSetup>& setups,
                const std::vector<std::uint64_t>& bandwidths) {
  Figures figures{{.title = "Mean response, ms", .log_y = true},
                  {.title = "Mean staleness, ms", .log_y = true},
                  {.title = "Reads that time out, %"},
                  {.title = "Until any replica fails a read after a cut, s"},
                  {.title = "Until half the replicas have failed one, s"}};
  for (const TripSetup& setup : setups) {
    for (const std::uint64_t bandwidth : inputs.quick ? std::vector<std::uint64_t>{1000} : bandwidths) {
      const TripResult result = replay(inputs, setup, bandwidth);
      const std::array values{result.response_ms.value(), result.staleness_ms.value(), result.percent_failed.value(),
                              in_seconds(result.masked_by_all), in_seconds(result.masked_by_half)};
      for (std::size_t i = 0; i < figures.size(); ++i) {
        figures[i].x_label = "the origin's link, kB/s";
        figures[i].add(setup.label, bandwidth, values.at(i));
      }
    }
  }
  return figures;
}

}  // namespace

Figures trip(const Inputs& inputs) {
  return compare(inputs, {kDemandOnly, kThreshold, kPushAll, kTrip}, {250, 500, 1000, 2000});
}

Figures trip_variations(const Inputs& inputs) {
  const TripSetup in_tree{.label = "through a tree", .attributes = kTrip.attributes, .flat = false};
  return compare(
      inputs,
      {trip_with("delta=60s"), trip_with("delta=5s"), trip_with("delta=0"), trip_with("reads=aggressive"), in_tree},
      {250, 500, 1000});
}

}  // namespace khazana::sim::experiments
