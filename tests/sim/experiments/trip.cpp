#include <fmt/format.h>

#include "tests/sim/experiments/trip_replay.h"

namespace khazana::sim::experiments {
namespace {

constexpr const char* kBandwidthLabel = "the origin's link, kB/s";

/// A small body would otherwise ride with its invalidation, whatever `prefetch` says.
const TripSetup kDemandOnly{.label = "demand only", .attributes = "prefetch=off", .small_bodies_ride = false};
const TripSetup kThreshold{
    .label = "static threshold", .attributes = "prefetch=off", .pins_likely_reads = true, .small_bodies_ride = false};
const TripSetup kPushAll{.label = "push all", .attributes = "prefetch=all delta=1h"};
const TripSetup kTrip{.label = "TRIP", .attributes = "prefetch=background"};

std::vector<std::uint64_t> bandwidths(const Inputs& inputs) {
  return inputs.quick ? std::vector<std::uint64_t>{1000} : std::vector<std::uint64_t>{250, 500, 1000, 2000};
}

TripSetup trip_with(const std::string& attribute) {
  return {.label = attribute, .attributes = kTrip.attributes + " " + attribute};
}

}  // namespace

Figures trip(const Inputs& inputs) {
  Figure response{.title = "Mean response, ms", .x_label = kBandwidthLabel, .log_y = true};
  Figure staleness{.title = "Mean staleness, ms", .x_label = kBandwidthLabel, .log_y = true};
  Figure masked_by_all{.title = "Until any replica fails a read after a cut, s", .x_label = kBandwidthLabel};
  Figure masked_by_half{.title = "Until half the replicas have, s", .x_label = kBandwidthLabel};
  for (const TripSetup* setup : {&kDemandOnly, &kThreshold, &kPushAll, &kTrip}) {
    for (const std::uint64_t bandwidth : bandwidths(inputs)) {
      const TripResult result = replay(inputs, *setup, bandwidth);
      response.add(setup->label, bandwidth, result.response_ms.value());
      staleness.add(setup->label, bandwidth, result.staleness_ms.value());
      masked_by_all.add(setup->label, bandwidth, in_seconds(result.masked_by_all));
      masked_by_half.add(setup->label, bandwidth, in_seconds(result.masked_by_half));
    }
  }
  return {response, staleness, masked_by_all, masked_by_half};
}

Figures trip_variations(const Inputs& inputs) {
  Figure response{.title = "Mean response, ms", .x_label = kBandwidthLabel, .log_y = true};
  Figure staleness{.title = "Mean staleness, ms", .x_label = kBandwidthLabel};
  const TripSetup in_tree{.label = "through a tree", .attributes = kTrip.attributes, .flat = false};
  for (const TripSetup& setup :
       {trip_with("delta=60s"), trip_with("delta=5s"), trip_with("delta=0"), trip_with("reads=aggressive"), in_tree}) {
    for (const std::uint64_t bandwidth : inputs.quick ? bandwidths(inputs) : std::vector<std::uint64_t>{250, 1000}) {
      const TripResult result = replay(inputs, setup, bandwidth);
      response.add(setup.label, bandwidth, result.response_ms.value());
      staleness.add(setup.label, bandwidth, result.staleness_ms.value());
    }
  }
  return {response, staleness};
}

}  // namespace khazana::sim::experiments
