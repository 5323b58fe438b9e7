#pragma once

/// Decides when a withdrawn replica can safely be stopped.

#include <optional>

#include "khazana/text.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::placement {

/// Tells when no more clients can arrive at a replica. Once a report has withdrawn the replica, each router either sees
/// that report or declares the gateway dead within the failure timeout. Clients may then use the router's last answer
/// for one more TTL.
class Drain {
 public:
  Drain(Duration failure_timeout, Duration ttl) : length_(failure_timeout + ttl) {}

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
