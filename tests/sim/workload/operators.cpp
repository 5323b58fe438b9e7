#include "tests/sim/workload/operators.h"

#include <set>
#include <string>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

std::string directory_of(const RegionHistory& region) { return region.path.substr(0, region.path.rfind('/')); }

}  // namespace

Task<> move_homes(World& world, History& history, std::vector<Client*> clients, Time end) {
  Random& random = world.random();
  const auto longest_pause = random.one_of<Duration>({300ms, 4s, 12s});
  for (;;) {
    co_await world.sleep(random.between(1ms, longest_pause));
    if (world.now() >= end) {
      co_return {};
    }
    const RegionHistory& region = random.pick(history.regions);
    request::Rehome rehome{{region.kid}};
    if (random.percent(30)) {
      rehome.target = {{},
                       random.one_of<std::string>({"", "data", directory_of(region), "names", "names/a", "names/b/c"})};
    }
    Client& client = *clients[random.pick(region.hosts)];
    client.timeout = random.one_of<Duration>({300ms, 2s, 8s});
    Disturbance& move = history.disturbances.emplace_back(Disturbance{world.now()});
    co_await client.ask<reply::Rehomed>(rehome).attempt();
    move.ended = world.now();
  }
}

Task<> retire_a_server(Cluster& cluster, History& history, std::vector<Client*> clients) {
  Random& random = cluster.world.random();
  Client& new_home = *random.pick(clients);
  const Host& leaver = cluster.hosts[(new_home.machine + random.between(1, clients.size() - 1)) % clients.size()];
  std::set<std::string> paths{"", "data"};
  for (const RegionHistory& region : history.regions) {
    paths.insert({directory_of(region), region.path});
  }
  for (const std::string& path : paths) {
    const request::Rehome rehome{{{}, path}};
    const request::Sync sync{rehome.target};
    co_await new_home.ask<reply::Rehomed>(rehome);
    co_await clients[leaver.machine]->ask<reply::Done>(sync);
  }
  history.retired = leaver.machine;
  const request::Retire retire{leaver.name};
  co_await new_home.ask<reply::Done>(retire);
  co_await cluster.world.sleep(5s);
  check<"retire: a retired server stops">(cluster.world, leaver.failure_error().reason == Reason::retired,
                                          [&] { return leaver.name + " was retired, and has not stopped"; });
  co_return {};
}

}  // namespace khazana::sim
