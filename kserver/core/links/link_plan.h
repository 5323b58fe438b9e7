#pragma once

#include <map>
#include <optional>
#include <set>
#include <vector>

#include "kserver/core/cluster/context.h"

namespace khazana::core {

/// Which servers to be linked to, whether or not a region needs them: the next few by id, so that gossip flows and a
/// server behind NAT is found; the nearest few, which make good parents; and now and then each other, to measure it.
class LinkPlan {
 public:
  explicit LinkPlan(Context& context) : context_(context) {}

  void note_cost(ServerId peer, Duration cost);
  void forget(ServerId peer);
  /// As last measured. Nothing if it never was.
  [[nodiscard]] std::optional<Duration> cost_of(ServerId peer) const;
  /// Up to `count` of those whose links cost less than `limit`, the cheapest first.
  [[nodiscard]] std::vector<ServerId> nearest(std::size_t count, Duration limit) const;

  [[nodiscard]] bool is_among_nearest(ServerId peer, std::size_t count) const;
  /// Up to `count` peers, in the order of their ids from the one after `server`, round to the first.
  [[nodiscard]] std::vector<ServerId> following(ServerId server, std::size_t count) const;

  [[nodiscard]] std::set<ServerId> standing() const;
  /// A server to measure, if it is time to.
  [[nodiscard]] std::optional<ServerId> take_next_to_measure();
  [[nodiscard]] Time next_measurement() const { return next_measurement_; }

 private:
  Context& context_;
  std::map<ServerId, Duration> costs_;
  std::set<std::pair<Duration, ServerId>> by_cost_;
  std::set<ServerId> tried_;  ///< In this pass over them all.
  Time next_measurement_ = Time::min();
  Time pass_ends_ = Time::min();
};

}  // namespace khazana::core
