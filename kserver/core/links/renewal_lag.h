#pragma once

/// Keeps a Pong true although it overtakes the messages that wait in its link's SendQueue.
///
/// While commits are queued, it renews leases as usual, but vouches for freshness only as far as an earlier Pong did,
/// all of whose commits have since left. While a revocation is queued, it renews nothing on the routes from that home.

#include <cstdint>
#include <map>
#include <optional>
#include <vector>

#include "kserver/core/links/send_queue.h"

namespace khazana::core {

/// The answer to one Ping, as it stood at the end of a turn.
struct PingAnswer {
  Time made;
  std::uint64_t after_serial = 0;  ///< Of the last message that was queued before it.
  std::vector<peer::Route> routes;
  peer::Pong pong;
};

class RenewalLag {
 public:
  /// Unless the child `heeds_lag`, the lag is added to the age, and so shortens its leases too.
  explicit RenewalLag(bool heeds_lag) : heeds_lag_(heeds_lag) {}

  /// The Pong to send now, ahead of all that `queue` holds.
  [[nodiscard]] peer::Pong qualify(PingAnswer answer, const SendQueue& queue);

 private:
  /// For each route: all that its home had sent by this time was ahead of a certain Pong.
  using Moments = std::map<peer::Route, Time>;

  struct Overtaking {
    std::uint64_t after_serial = 0;
    Moments moments;
  };

  void add_lag(const peer::Route& route, Time made, peer::Renewal& renewal) const;

  bool heeds_lag_;
  Moments delivered_;                     ///< Of a Pong whose commits have all left.
  std::optional<Overtaking> overtaking_;  ///< The next Pong to become that one.
};

}  // namespace khazana::core
