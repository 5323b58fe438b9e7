#pragma once

/// Tracks the lease on each route from a home down to this server. Heartbeats renew routes, not regions. All the copies
/// on one route share its state, so an idle copy costs no traffic.

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "schema/peer_messages.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// What the heartbeats have shown about one route.
struct RouteState {
  Duration lease{};
  std::optional<Time> last;  ///< The home was alive at this time.
  /// Everything that the home had sent down the route by this time has arrived. It is never later than `last`.
  Time delivered = Time::min();
  /// How many times the lease has been renewed after it had run out.
  std::uint64_t lapses = 0;
  Duration parent_distance{};
  Duration distance{};  ///< The total cost of the links from the home to this server.
  /// The distance when a change was last reported.
  std::optional<Duration> told_distance;
  std::set<Kid> waiting;  ///< Copies to wake at the next renewal.

  [[nodiscard]] Time lease_end() const;
};

/// The routes from homes down to this server.
class Routes {
 public:
  explicit Routes(const ServerId& self) : self_(self) {}

  /// Heartbeats renew the route for as long as the caller holds the result.
  [[nodiscard]] std::shared_ptr<RouteState> use(const peer::Route& route);
  /// The routes in use whose last hop is `parent`.
  [[nodiscard]] std::vector<peer::Route> through(ServerId parent);

  /// The answer to a child's Ping for a route that ends at this server.
  [[nodiscard]] peer::Renewal renewal_for(peer::Route route, Time now) const;
  /// Applies the answer to a Ping that was sent at `asked`, and returns the copies to wake.
  [[nodiscard]] std::set<Kid> renew(const peer::Route& route, peer::Renewal renewal, Time asked, Time now);
  /// Records the distance in that answer, which came over a link of this `cost`. Returns whether the distance has
  /// changed significantly.
  [[nodiscard]] bool measure(const peer::Route& route, peer::Renewal renewal, Duration cost);

 private:
  [[nodiscard]] std::shared_ptr<RouteState> find(const peer::Route& route) const;

  const ServerId& self_;
  std::map<ServerId, std::map<peer::Route, std::weak_ptr<RouteState>>> by_parent_;
};

}  // namespace khazana::core
