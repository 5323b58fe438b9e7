#pragma once

/// Chooses the links that this server keeps even when no region needs them. It links to the next few servers by id, so
/// that gossip spreads and a server behind NAT is found, and to the nearest few, which make good parents. It also dials
/// each other server now and then, to measure the link.

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

class LinkPlan {
 public:
  explicit LinkPlan(Context& context) : context_(context) {}

  void note_cost(ServerId peer, Duration cost);
  void forget(ServerId peer);
  /// The link's cost as last measured, if it ever was.
  [[nodiscard]] std::optional<Duration> cost_of(ServerId peer) const;
  /// Up to `count` of those whose links cost less than `limit`, the cheapest first.
  [[nodiscard]] std::vector<ServerId> nearest(std::size_t count, Duration limit) const;

  [[nodiscard]] bool is_among_nearest(ServerId peer, std::size_t count) const;
  /// Up to `count` peers in the order of their ids, starting after `server` and wrapping around.
  [[nodiscard]] std::vector<ServerId> following(ServerId server, std::size_t count) const;

  /// The servers to which a link should always be up.
  [[nodiscard]] std::set<ServerId> standing() const;
  /// The next server to measure, if a measurement is due.
  [[nodiscard]] std::optional<ServerId> take_next_to_measure();
  [[nodiscard]] Time next_measurement() const { return next_measurement_; }

 private:
  Context& context_;
  std::map<ServerId, Duration> costs_;
  std::set<std::pair<Duration, ServerId>> by_cost_;
  std::set<ServerId> tried_;  ///< The servers tried in the current pass of measurements.
  Time next_measurement_ = Time::min();
  Time pass_ends_ = Time::min();
};

}  // namespace khazana::core
