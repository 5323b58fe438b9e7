#include "tests/sim/faults/network_faults.h"

#include <fmt/format.h>

#include <algorithm>

namespace khazana::sim {
namespace {

Wires wires_between(const std::vector<std::size_t>& near, const std::vector<std::size_t>& far, bool both_ways) {
  Wires wires;
  for (const std::size_t from : near) {
    for (const std::size_t to : far) {
      wires.emplace_back(from, to);
      if (both_ways) {
        wires.emplace_back(to, from);
      }
    }
  }
  return wires;
}

}  // namespace

Wires any_partition(Cluster& cluster, const Host& host, bool both_ways) {
  Random& random = cluster.world.random();
  std::vector<std::size_t> near{host.machine};
  std::vector<std::size_t> far;
  const bool alone = random.percent(40);
  for (const Host& other : cluster.hosts) {
    if (&other != &host && (alone || random.percent(85))) {
      (alone || random.percent(60) ? far : near).push_back(other.machine);
    }
  }
  if (random.percent(50)) {
    std::swap(near, far);
  }
  cluster.world.trace("FAULT", fmt::format("from [{}] to [{}]", fmt::join(near, " "), fmt::join(far, " ")));
  return wires_between(near, far, both_ways);
}

Wires wires_around(const Cluster& cluster, const std::vector<std::size_t>& side) {
  std::vector<std::size_t> others;
  for (const Host& host : cluster.hosts) {
    if (std::ranges::count(side, host.machine) == 0) {
      others.push_back(host.machine);
    }
  }
  cluster.world.trace("FAULT", fmt::format("around [{}]", fmt::join(side, " ")));
  return wires_between(side, others, true);
}

Partition::Partition(Network& network, Wires wires) : network_(network), wires_(std::move(wires)) {
  for (const auto& [from, to] : wires_) {
    network_.cut(from, to);
  }
}

Partition::~Partition() {
  for (const auto& [from, to] : wires_) {
    network_.mend(from, to);
  }
}

Task<> cut(Cluster& cluster, Wires wires, Duration length, int times) {
  for (; times > 0; --times) {
    {
      const Partition partition(cluster.network, wires);
      co_await cluster.world.sleep(length);
    }
    co_await cluster.world.sleep(cluster.world.random().between(1ms, 500ms));
  }
  co_return {};
}

Task<> clog(Cluster& cluster, const Host& host, Duration length) {
  Random& random = cluster.world.random();
  Wire& wire = cluster.network.wire(random.pick(cluster.hosts).machine, host.machine);
  const Duration extra = random.between(50ms, 2s);
  wire.jitter += extra;
  co_await cluster.world.sleep(length);
  wire.jitter -= extra;
  co_return {};
}

Task<> detour(Cluster& cluster, const Host& host, Duration length) {
  const Wires wires = any_partition(cluster, host, true);
  const Duration extra = cluster.world.random().between(5ms, 40ms);
  for (const auto& [from, to] : wires) {
    cluster.network.wire(from, to).delay += extra;
  }
  co_await cluster.world.sleep(length);
  for (const auto& [from, to] : wires) {
    cluster.network.wire(from, to).delay -= extra;
  }
  co_return {};
}

Task<> throttle(Cluster& cluster, const Host& host, Duration length) {
  const Wires wires = any_partition(cluster, host, cluster.world.random().percent(50));
  const std::uint64_t speed = cluster.world.random().one_of({2000U, 8000U});
  std::vector<std::pair<Wire*, std::uint64_t>> slowed;
  for (const auto& [from, to] : wires) {
    // A wire that another such fault has slowed is left to that one.
    if (Wire& wire = cluster.network.wire(from, to); wire.bytes_per_second > 8000) {
      slowed.emplace_back(&wire, std::exchange(wire.bytes_per_second, speed));
    }
  }
  co_await cluster.world.sleep(length);
  for (const auto& [wire, usual] : slowed) {
    wire->bytes_per_second = usual;
  }
  co_return {};
}

}  // namespace khazana::sim
