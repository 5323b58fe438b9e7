#include "tests/sim/cluster.h"

#include <fmt/format.h>

#include <algorithm>

namespace khazana::sim {

Host& Cluster::add_host(const std::string& name, Duration round_trip) {
  core::Options options{.name = name, .address = name + ":7400", .tuning = tuning};
  if (!hosts.empty()) {
    options.join = {hosts.front().options.address};
  }
  Host& host = hosts.emplace_back(world, network, policies, hosts.size(), std::move(options));
  for (const Host& other : hosts) {
    if (&other != &host) {
      set_round_trip(host, other, round_trip);
    }
  }
  return host;
}

Client& Cluster::add_client(const Host& host, const Host& at) {
  return clients_.emplace_back(world, network, host, at, fmt::format("{}.{}", host.name, clients_.size()));
}

bool Cluster::start_all() {
  for (Host& host : hosts) {
    if (!host.is_up()) {
      host.start();
    }
  }
  return std::ranges::all_of(hosts, [&](Host& host) { return world.run_until([&] { return host.is_ready(); }, 1min); });
}

void Cluster::set_round_trip(const Host& a, const Host& b, Duration round_trip) {
  network.wire(a.machine, b.machine).delay = network.wire(b.machine, a.machine).delay = round_trip / 2;
}

void Cluster::isolate(const Host& host) {
  world.trace(host.name, "is cut off");
  for (const Host& other : hosts) {
    if (&other != &host) {
      network.cut(host.machine, other.machine);
      network.cut(other.machine, host.machine);
    }
  }
}

}  // namespace khazana::sim
