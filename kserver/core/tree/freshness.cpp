#include "kserver/core/tree/freshness.h"

#include <algorithm>

#include "kserver/core/region/copy.h"

namespace khazana::core {

Time Freshness::received_as_of() const {
  if (copy_.is_home()) {
    return copy_.context.now();
  }
  return contact_ && !parent_behind_ ? std::max(floor_, contact_->last.value_or(floor_)) : floor_;
}

Time Freshness::as_of() const { return copy_.apply_queue.empty() ? received_as_of() : floor_; }

bool Freshness::is_behind() const {
  return !copy_.is_home() && (!contact_ || parent_behind_ || !copy_.apply_queue.empty());
}

policies::Lease Freshness::lease() {
  if (contact_) {
    lease_.until = contact_->lease_end();
    lease_.term += std::exchange(lapses_seen_, contact_->lapses) != contact_->lapses ? 1 : 0;
  }
  return lease_;
}

void Freshness::wake_on_renewal() {
  if (contact_) {
    contact_->waiting.insert(copy_.kid);
  }
}

void Freshness::set_parent_behind(bool behind) {
  hold();
  parent_behind_ = behind;
}

void Freshness::follow_route() {
  hold();
  // Cut off, a copy keeps what is left of its lease.
  lease_ = lease();
  contact_.reset();
  if (copy_.tree.parent() != ServerId::none && !copy_.tree.cut_off_since() && copy_.log.exists()) {
    contact_ = copy_.context.routes.use({copy_.tree.path(), copy_.attributes().lease});
    lapses_seen_ = contact_->lapses;
    ++lease_.term;
    if (copy_.context.now() >= contact_->lease_end()) {
      copy_.links.ping_soon(copy_.tree.parent());
    }
  }
}

void Freshness::end_lease() {
  contact_.reset();
  lease_.until = Time::min();
}

}  // namespace khazana::core
