#pragma once

/// Servers on a simulated network, and their clients. The first server founds the cluster.

#include <deque>
#include <string>
#include <vector>

#include "tests/sim/client.h"

namespace khazana::sim {

class Cluster {
 public:
  explicit Cluster(std::uint64_t seed, bool traced = false) : world(seed, traced), network(world) {}

  /// It is not yet started. It is `round_trip` away from those that there are.
  Host& add_host(const std::string& name, Duration round_trip);
  Client& add_client(const Host& host) { return add_client(host, host); }
  /// One that reaches `host` from the machine of `at`.
  Client& add_client(const Host& host, const Host& at);
  /// Starts those that are down, and returns whether all then become ready.
  bool start_all();

  void set_round_trip(const Host& a, const Host& b, Duration round_trip);
  /// Cuts `host` off from all others, both ways.
  void isolate(const Host& host);

  World world;
  Network network;
  policies::Registry policies = policies::built_in_policies();
  core::Tuning tuning;
  std::deque<Host> hosts;

 private:
  std::deque<Client> clients_;
};

}  // namespace khazana::sim
