#pragma once

/// The routing table: which gateways serve each application, and which of them a client should use.

#include <chrono>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/apps/edge/placement/fleet/distances.h"
#include "tools/apps/edge/placement/fleet/networks.h"
#include "tools/apps/edge/placement/fleet/report.h"

namespace khazana::tools::edge::placement {

/// A gateway whose replica serves.
struct Destination {
  std::string place;
  double load = 0;
  Watermarks watermarks;
  std::chrono::seconds ttl{};
  Endpoint endpoint;
  std::string prefix;  ///< Where the application is in that gateway's URLs: "" or as "/shop".
};

/// Where clients may be sent at one moment. It never changes, so threads may share it.
class Routes {
 public:
  struct Application {
    std::vector<Destination> by_ipv4;
    std::vector<Destination> by_ipv6;

    [[nodiscard]] bool is_served() const { return !by_ipv4.empty() || !by_ipv6.empty(); }
    [[nodiscard]] const std::vector<Destination>& by_family(bool is_v6) const { return is_v6 ? by_ipv6 : by_ipv4; }
  };
  /// By their paths below the root: "" or as "/shop".
  using Applications = std::map<std::string, Application, std::less<>>;

  /// It has the applications within `root` that any gateway, dead or alive, has reported. `networks` and `distances`
  /// must outlive it.
  Routes(const Fleet& fleet, const std::string& root, const Networks& networks, const Distances& distances);

  [[nodiscard]] const Applications& applications() const { return applications_; }
  /// One of `destinations`, which must not be empty. `chance` is random, from 0 up to 1.
  [[nodiscard]] const Destination& choose(const std::vector<Destination>& destinations, const IpAddress& client,
                                          double chance) const;

 private:
  const Networks& networks_;
  const Distances& distances_;
  Applications applications_;
};

}  // namespace khazana::tools::edge::placement
