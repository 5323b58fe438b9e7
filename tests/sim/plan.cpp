#include "tests/sim/plan.h"

#include <algorithm>

namespace khazana::sim {

Plan::Plan(Random& random, const Scale& wanted) {
  scale.servers = wanted.servers != 0 ? wanted.servers : random.between(2, 6);
  scale.clients = wanted.clients != 0 ? wanted.clients : scale.servers + random.below(4);
  scale.regions = wanted.regions != 0 ? wanted.regions : random.between(1, 3);

  const std::uint64_t chance = random.one_of({0, 15, 15, 30, 30, 30, 60, 60, 100});
  for (std::size_t i = 0; i < kFaultNames.size(); ++i) {
    if (const auto fault = static_cast<Fault>(i); !forks_history(fault) && random.percent(chance)) {
      faults.push_back(fault);
    }
  }
  // A run has at most one fork, and a plan with one leaves out several workloads.
  if (random.percent(25)) {
    faults.push_back(random.one_of({Fault::restore, Fault::takeover}));
  }

  // What is evicted after a fork was not lost to the fork.
  evicts = random.percent(60) && !may_fork();
  // A folder from before a move is not the home's, and would need an operator.
  moves_homes = random.percent(40) && !has(Fault::restore);
  // A restored directory forgets names, as it must.
  has_names = random.percent(30) && !has(Fault::restore);
  has_readers = random.percent(40);
  has_bursts = random.percent(25) && !is_large();
  steady = random.percent(45);
}

bool Plan::has(Fault fault) const { return std::ranges::count(faults, fault) > 0; }

std::string server_name(std::size_t host) { return "s" + std::to_string(host); }

}  // namespace khazana::sim
