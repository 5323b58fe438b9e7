#include "tests/cluster/outcomes.h"
#include "tools/apps/edge/placement/experiments/placement_experiment.h"
#include "tools/apps/edge/placement/experiments/routing_experiment.h"

namespace khazana::tools::edge::placement {
namespace {

Topology ring_of(std::size_t size) {
  std::vector<Topology::Label> labels;
  std::vector<Topology::Link> links;
  for (std::size_t node = 0; node < size; ++node) {
    labels.push_back({std::to_string(node), "place"});
    links.emplace_back(node, (node + 1) % size);
  }
  return testing::must(Topology::make(labels, links));
}

TEST_CASE("watermarks keep a crowd steadier than a threshold does, and nearer than chance does") {
  const CrowdOutcome watermarks = simulate_crowd({}, Routing::watermarks);
  const CrowdOutcome threshold = simulate_crowd({}, Routing::threshold);
  CHECK(watermarks.peak_load < 1000);
  CHECK(threshold.peak_load > 1000);
  CHECK(watermarks.swing < threshold.swing / 2);
  CHECK(watermarks.nearest_share_when_quiet > 0.95);
  CHECK(simulate_crowd({}, Routing::random).nearest_share_when_quiet < 0.5);
}

TEST_CASE("redirects, which no client remembers, do not make the load oscillate") {
  const CrowdOutcome outcome = simulate_crowd({.ttl_seconds = 0, .report_seconds = 1}, Routing::watermarks);
  CHECK(outcome.peak_load < 1000);
  CHECK(outcome.swing < 10);
}

TEST_CASE("one replica between two places costs a hop for the other's requests") {
  const Costs costs = simulate_hot_spots(ring_of(2), {.hot_load = 10, .cold_load = 10}, Placing::fixed).mean;
  CHECK(costs.traffic() == doctest::Approx(10 * 20 * 1024));
  CHECK(costs.latency_ms == doctest::Approx(10));
}

TEST_CASE("replicas that follow hot spots cost far less than one that stays") {
  const Topology ring = ring_of(30);
  const Costs following = simulate_hot_spots(ring, {}, Placing::by_demand).mean;
  const Costs fixed = simulate_hot_spots(ring, {}, Placing::fixed).mean;
  CHECK(following.traffic() < fixed.traffic() / 2);
  CHECK(following.latency_ms < fixed.latency_ms / 2);
  CHECK(simulate_hot_spots(ring, {}, Placing::ideal).mean.replicas == doctest::Approx(3));
}

TEST_CASE("a threshold that is too low or too high costs traffic") {
  const auto traffic_at = [](double threshold) {
    const HotSpotSetting setting{
        .application_bytes = 100 << 20U, .hot_load = 81, .cold_load = 1, .thresholds = {threshold}};
    return simulate_hot_spots(ring_of(30), setting, Placing::by_demand).mean.traffic();
  };
  CHECK(traffic_at(0.5) < traffic_at(0.002));
  CHECK(traffic_at(0.5) < traffic_at(8));
}

}  // namespace
}  // namespace khazana::tools::edge::placement
