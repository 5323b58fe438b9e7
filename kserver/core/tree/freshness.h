#pragma once

/// How up to date a copy is, and how long its lease lasts.
///
/// Both come from the heartbeats of the copy's route, which all regions on that route share. A heartbeat says that the
/// home was alive at some moment, which renews the lease. It also says up to which moment all that the home sent down
/// the route has arrived. The copy is fresh as of then, unless its parent is holding commits back or it has yet to
/// apply some.

#include <cstdint>
#include <memory>
#include <optional>

#include "kserver/core/cluster/routes.h"
#include "kserver/core/state/copy_state.h"
#include "kserver/core/tree/tree.h"
#include "policies/policy.h"

namespace khazana::core {

class Freshness {
 public:
  Freshness(CopyState& copy, const Tree& tree) : copy_(copy), tree_(tree) {}

  /// Every commit that was made before this moment is visible here.
  [[nodiscard]] Time as_of() const;
  /// Every commit that was made before this moment has been received here.
  [[nodiscard]] Time received_as_of() const;
  /// Whether commits may be held back here or above, so that heartbeats say nothing of the children's freshness.
  [[nodiscard]] bool is_behind() const;

  /// The cost of the links from the home to the parent. Nothing until a heartbeat has reported it.
  [[nodiscard]] std::optional<Duration> parent_distance() const {
    return route_ && route_->last ? std::optional(route_->parent_distance) : std::nullopt;
  }

  [[nodiscard]] policies::Lease lease();
  /// Has the copy woken when its lease is next renewed.
  void wake_on_renewal();

  /// Records that every commit made before `fresh` is visible.
  void raise(Time fresh);
  /// History has forked, and being up to date on the abandoned side says nothing about the other.
  void forget() { floor_ = kLongAgo; }
  void set_parent_behind(bool behind);
  /// The path to the home has changed.
  void follow_route();
  /// The length of the lease may have changed, and with it the route.
  void on_reconfigured();
  /// The parent is being left. The next one knows nothing of what it granted.
  void end_lease();

 private:
  CopyState& copy_;
  const Tree& tree_;
  std::shared_ptr<RouteState> route_;  ///< Null while there is no path to the home.
  Time floor_ = kLongAgo;              ///< The freshness that holds whatever the heartbeats say.
  bool parent_behind_ = true;
  policies::Lease lease_{Time::min(), 0};
  Duration lease_length_{};
  std::uint64_t lapses_seen_ = 0;
};

}  // namespace khazana::core
