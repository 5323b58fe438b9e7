#pragma once

#include <optional>

#include "khazana/text.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::placement {

/// Tells when no client can still come to a replica. From the moment that a report has withdrawn it, a router needs
/// the gateway's patience at most to see that or to give the gateway up, and its last answer then lasts for the TTL.
class Drain {
 public:
  Drain(Duration patience, Duration ttl) : length_(patience + ttl) {}

  /// A report that says that the replica drains has been stored.
  void note_withdrawn(Instant time) { ends_at_ = ends_at_.value_or(time + length_); }
  /// The replica is offered to clients again.
  void cancel() { ends_at_.reset(); }
  [[nodiscard]] bool is_over(Instant time) const { return ends_at_ && time >= *ends_at_; }

 private:
  Duration length_;
  std::optional<Instant> ends_at_;
};

}  // namespace khazana::tools::edge::placement
