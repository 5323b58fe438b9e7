#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// What the heartbeats say of one route. All the copies on it share this, which is why an idle one costs nothing.
struct RouteState {
  Duration lease{};
  /// The home was alive at this moment, and all that it had sent down the route by then has arrived.
  std::optional<Time> last;
  std::uint64_t lapses = 0;
  Duration parent_distance{};
  Duration distance{};  ///< What the links from the home to here cost, added up.
  std::optional<Duration> told_distance;
  std::set<Kid> waiting;  ///< Copies to wake at the next renewal.

  [[nodiscard]] Time lease_end() const;
};

/// The routes from homes down to this server.
class Routes {
 public:
  explicit Routes(const ServerId& self) : self_(self) {}

  /// The route is kept alive while the result is.
  [[nodiscard]] std::shared_ptr<RouteState> use(const peer::Route& route);
  [[nodiscard]] std::vector<peer::Route> through(ServerId parent);

  /// For a child whose route ends at this server.
  [[nodiscard]] peer::Renewal renewal_for(peer::Route route, Time now) const;
  /// Takes the answer to a Ping that was sent at `asked`, and returns the copies to wake.
  [[nodiscard]] std::set<Kid> renew(const peer::Route& route, peer::Renewal renewal, Time asked, Time now);
  /// Takes the distance in that answer, which came over a link of this `cost`. Returns whether it has changed much.
  [[nodiscard]] bool measure(const peer::Route& route, peer::Renewal renewal, Duration cost);

 private:
  [[nodiscard]] std::shared_ptr<RouteState> find(const peer::Route& route) const;

  const ServerId& self_;
  std::map<ServerId, std::map<peer::Route, std::weak_ptr<RouteState>>> by_parent_;
};

}  // namespace khazana::core
