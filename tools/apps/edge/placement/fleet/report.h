#pragma once

/// The report that each gateway publishes about its load and its replicas. Placers and routers read it.

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "khazana/text.h"
#include "tools/apps/edge/gateway/root.h"
#include "tools/apps/edge/ip_address.h"
#include "tools/apps/edge/placement/fleet/load.h"

namespace khazana::tools::edge::placement {

enum class ReplicaState {
  starting,
  serving,   ///< The only state in which clients are sent to it.
  stale,     ///< It cannot answer within the policy's promise.
  failed,    ///< It did not start, and will be tried again.
  draining,  ///< It still answers the clients that remember its address.
  drained,   ///< None can any longer.
};

struct Served {
  std::uint64_t requests = 0;
  std::uint64_t bytes = 0;
};

/// Its counts only grow, so a reader may miss any number of reports.
struct ReplicaReport {
  ReplicaState state = ReplicaState::starting;
  std::string problem;  ///< Why it does not serve, or could not take the home.
  std::string home;     ///< The name of the application's home, or empty if that is not known.
  std::uint64_t size_bytes = 0;
  std::uint64_t counts_id = 0;  ///< Changes when the counts start again.
  std::uint64_t update_bytes = 0;
  std::map<std::string, Served, std::less<>> served;  ///< By the clients' place; "" for those of none.
};

struct Report {
  std::string place;
  std::string server;  ///< The name of the server beside it.
  std::string root;    ///< The path that it serves.
  std::vector<Endpoint> endpoints;
  Watermarks watermarks;
  /// How long a client may remember its address. The gateway states it, as it is the one that must wait it out.
  std::chrono::seconds ttl{30};
  Duration failure_timeout = std::chrono::seconds(5);  ///< It counts as dead once it has been silent for this long.
  Duration uptime{};
  double load = 0;
  bool has_stopped = false;
  std::map<std::string, ReplicaReport> replicas;  ///< By the application's path.
};

struct GatewayStatus {
  Report report;  ///< The latest.
  bool is_alive = false;
};

/// The gateways, by name.
using Fleet = std::map<std::string, GatewayStatus>;

[[nodiscard]] inline bool lies_within(const std::string& path, const std::string& root) {
  return gateway::Root(root).prefix_of(path).has_value();
}

}  // namespace khazana::tools::edge::placement
