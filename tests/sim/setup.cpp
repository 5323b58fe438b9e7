#include "tests/sim/setup.h"

#include <fmt/format.h>

#include <algorithm>

namespace khazana::sim {
namespace {

core::Tuning any_tuning(Random& random, const Plan& plan) {
  core::Tuning tuning{.log_commits = random.one_of({1U, 3U, 4096U}),
                      .inline_bytes = random.one_of({0U, 1024U, 65536U}),
                      .fetch_bytes = random.one_of({1024U, 4096U}),
                      .catalog_objects = random.one_of({1U, 1U, 2U, 2048U}),
                      .draft_objects = random.one_of({1U, 2U, 4096U}),
                      .batch_bytes = random.one_of({400U, 4U << 20U})};
  tuning.slice_work = random.one_of({1U, 16U, 64U, 2048U});
  tuning.short_queue = random.one_of({1U, 4096U});
  // A copy that is asleep gives nothing back after a fork, until it wakes.
  if (random.percent(50) && !plan.may_fork()) {
    tuning.awake_regions = 0;
  }
  if (random.percent(50)) {
    tuning.fragment_bytes = random.one_of({256U, 1024U});
    tuning.link_window_bytes = random.one_of({2048U, 8192U});
    tuning.link_backlog_bytes = random.one_of({512U, 4096U});
  }
  tuning.searches_at_once = random.one_of({1U, 128U});
  return tuning;
}

Settings any_settings(Random& random) {
  const std::string policy = random.one_of({"strict", "strict", "lww", "append", "trip"});
  Settings settings{{"policy", policy},
                    {"lease", random.one_of({"1s", "2s", "4s"})},
                    {"delta", random.one_of({"0", "300ms", "3s"})},
                    {"fanout", random.one_of({"1", "2", "8"})},
                    {"page-size", random.one_of({"512", "4KiB"})},
                    {"partition", random.one_of({"refuse", "read-only"})}};
  if (policy != "trip" && random.percent(30)) {
    settings.push_back({"write", policy == "strict" ? "back" : "through"});
  } else if (random.percent(10)) {
    settings.push_back({"master", "single"});
  }
  if (random.percent(30)) {
    settings.push_back({"refresh", random.one_of({"eager", "lazy", "every:1s", "updates:2"})});
  }
  if (random.percent(20)) {
    settings.push_back({"prefetch", random.one_of({"off", "background", "all"})});
  }
  return settings;
}

}  // namespace

void add_hosts(Cluster& cluster, const Plan& plan) {
  Random& random = cluster.world.random();
  if (random.percent(70)) {
    cluster.tuning = any_tuning(random, plan);
  }
  const bool one_queue = random.percent(30);
  const auto wide_area = random.one_of<Duration>({2ms, 30ms, 150ms});
  const std::uint64_t per_site = random.between(1, std::max<std::uint64_t>(plan.scale.servers / 8, 3));
  for (std::uint64_t i = 0; i < plan.scale.servers; ++i) {
    Host& host = cluster.add_host(server_name(i), random.between(wide_area / 2, wide_area));
    // Any two clocks are then up to 1% apart.
    host.drift_ppm = random.one_of({-5000, 0, 5000});
    host.longest_sync = random.one_of<Duration>({200us, 5ms});
    host.options.cache_bytes = plan.evicts ? random.one_of<std::uint64_t>({0, 3000, 20'000, kEnd, kEnd}) : kEnd;
    for (std::uint64_t other = i - i % per_site; other < i; ++other) {
      cluster.set_round_trip(host, cluster.hosts[other], 300us);
    }
    for (std::uint64_t other = 0; other < i; ++other) {
      Wire& wire = cluster.network.wire(i, other);
      wire.jitter = wire.delay / 4;
      wire.one_queue = one_queue;
      wire.bytes_per_second = random.one_of({200'000U, 10'000'000U});
      cluster.network.wire(other, i) = wire;
    }
  }
}

request::Create choose_region(Cluster& cluster, const Plan& plan, std::uint64_t index, RegionHistory& region) {
  Random& random = cluster.world.random();
  const Settings settings = any_settings(random);
  const std::string& policy = settings[0].value;
  region.kind = policy != "append" && random.percent(40) ? RegionKind::bundle : RegionKind::file;
  region.home = random.below(plan.scale.servers);
  // A new name is pushed to every server that has used its directory, so in a large cluster each has its own.
  region.path = fmt::format("data/{}/r{}", plan.is_large() ? region.home : index % 16, index);
  region.attributes = resolve(cluster.policies.find(policy)->attributes, settings, {});
  region.changes_policy = policy != "append" && !plan.steady && random.percent(45) && !plan.may_fork();
  region.has_lineages = policy == "lww" && !region.changes_policy && random.percent(40);
  // Only guards make a folder's move or removal take exactly the objects that the model has.
  region.has_folders = region.kind == RegionKind::bundle && policy == "strict" && !region.attributes.write_back &&
                       !region.changes_policy && random.percent(50);
  region.cell_bytes = random.one_of({8U, 200U, 512U, 1304U});
  const std::size_t hosts = std::min(kMostHostsOfARegion, plan.scale.servers);
  const std::size_t stride = plan.scale.servers / hosts;
  for (std::size_t i = 0; i < hosts; ++i) {
    region.hosts.push_back((region.home + i * stride + (i == 0 ? 0 : random.below(stride))) % plan.scale.servers);
  }
  return {{{}, region.path}, {region.kind, settings}};
}

}  // namespace khazana::sim
