#pragma once

#include <cstdint>
#include <memory>
#include <optional>

#include "kserver/core/cluster/routes.h"
#include "policies/policy.h"

namespace khazana::core {

class Copy;

/// Before any reading of a clock, and yet safe to subtract from one.
inline constexpr Time kLongAgo{Duration::min() / 4};

/// How fresh a copy is, and how long its lease lasts. Both follow its route's heartbeats while they say anything of
/// this region, and stand still while they do not.
class Freshness {
 public:
  explicit Freshness(Copy& copy) : copy_(copy) {}

  /// Every commit made before this moment is visible here.
  [[nodiscard]] Time as_of() const;
  /// The same, of the commits that have been received.
  [[nodiscard]] Time received_as_of() const;
  /// Whether there may be commits that have not reached the children for some other reason than time on the wire.
  [[nodiscard]] bool is_behind() const;
  /// What the links from the home to the parent cost. Nothing until a heartbeat has said.
  [[nodiscard]] std::optional<Duration> parent_distance() const {
    return contact_ && contact_->last ? std::optional(contact_->parent_distance) : std::nullopt;
  }

  [[nodiscard]] policies::Lease lease();
  void wake_on_renewal();

  /// Call it before anything that stops the heartbeats from counting.
  void hold() { raise(as_of()); }
  void raise(Time fresh) { floor_ = std::max(floor_, fresh); }
  void set_parent_behind(bool behind);
  /// The path to the home, or the length of the lease, has changed.
  void follow_route();
  /// There is a new parent, which knows nothing of what the old one granted.
  void end_lease();

 private:
  Copy& copy_;
  std::shared_ptr<RouteState> contact_;  ///< Null while there is no path to the home.
  Time floor_ = kLongAgo;
  bool parent_behind_ = true;
  policies::Lease lease_{Time::min(), 0};
  std::uint64_t lapses_seen_ = 0;
};

}  // namespace khazana::core
