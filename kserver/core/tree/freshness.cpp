#include "kserver/core/tree/freshness.h"

#include <algorithm>
#include "schema/require.h"

namespace khazana::core {

Time Freshness::received_as_of() const {
  if (copy_.is_home()) {
    return copy_.context.now();
  }
  return route_ && !parent_behind_ ? std::max(floor_, route_->delivered) : floor_;
}

Time Freshness::as_of() const { return copy_.unapplied.batches.empty() ? received_as_of() : floor_; }

bool Freshness::is_behind() const {
  return !copy_.is_home() && (!route_ || parent_behind_ || !copy_.unapplied.batches.empty());
}

policies::Lease Freshness::lease() {
  if (route_) {
    lease_.until = route_->lease_end();
    lease_.term += std::exchange(lapses_seen_, route_->lapses) != route_->lapses ? 1 : 0;
  }
  return lease_;
}

void Freshness::wake_on_renewal() {
  if (route_) {
    route_->waiting.insert(copy_.kid);
  }
}

void Freshness::raise(Time fresh) {
  require(fresh <= copy_.context.now(), "a copy is not fresh as of the future");
  floor_ = std::max(floor_, fresh);
}

void Freshness::set_parent_behind(bool behind) {
  raise(as_of());
  parent_behind_ = behind;
}

void Freshness::follow_route() {
  raise(as_of());
  // A copy that is cut off keeps what is left of its lease.
  lease_ = lease();
  route_.reset();
  if (tree_.parent() != ServerId::none && !copy_.cut_off_since() && copy_.log.exists()) {
    route_ = copy_.context.routes.use({tree_.path(), copy_.attributes().lease});
    lapses_seen_ = route_->lapses;
    ++lease_.term;
    if (copy_.context.now() >= route_->lease_end()) {
      copy_.links.ping_soon(tree_.parent());
    }
  }
}

void Freshness::on_reconfigured() {
  if (std::exchange(lease_length_, copy_.attributes().lease) != lease_length_) {
    follow_route();
  }
}

void Freshness::end_lease() {
  route_.reset();
  lease_.until = Time::min();
}

}  // namespace khazana::core
