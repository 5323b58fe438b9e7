#pragma once

#include <deque>
#include <vector>

#include "kserver/core/context.h"

namespace khazana::core {

/// One established connection to another server, and its heartbeats. Each end pings the other.
class PeerLink {
 public:
  /// A partition drops packets in silence, so this much of it ends a link.
  static constexpr Duration kSilence = std::chrono::seconds(4);

  PeerLink(Context& context, ConnectionId connection, const ServerHello& hello, bool dialled);

  [[nodiscard]] ConnectionId connection() const { return connection_; }
  [[nodiscard]] Origin origin() const { return origin_; }
  /// Of two connections that cross, both ends keep the one that the lower id dialled.
  [[nodiscard]] bool outranks_one(bool dialled) const;
  [[nodiscard]] Duration round_trip() const { return round_trip_; }
  [[nodiscard]] Time answered_at() const { return answered_at_; }
  /// When the last Ping that has been answered was sent.
  [[nodiscard]] Time alive_at() const { return alive_at_; }
  [[nodiscard]] Time silent_at() const { return heard_at_ + kSilence; }

  void heard();
  void on_ping(peer::Ping ping) { to_answer_.push_back(std::move(ping)); }
  void on_pong(const peer::Pong& pong);
  void ping_soon() { next_ping_ = Time::min(); }

  [[nodiscard]] Time next_ping() const { return next_ping_; }
  /// Returns when the next one is due.
  Time ping_if_due();
  /// Call it when all that this turn has to send is sent: a Pong says that nothing came before it. Returns whether
  /// there was a Ping to answer.
  bool answer_ping();

 private:
  struct Asked {
    Time at;
    std::vector<peer::Route> routes;
  };

  Context& context_;
  ConnectionId connection_;
  ServerId peer_;
  Origin origin_;
  bool dialled_;
  bool hello_arrived_;  ///< Ours, at the other end.
  Time up_at_;
  Time heard_at_;
  Time spoke_at_;
  Time answered_at_;
  Time alive_at_ = Time::min();
  Time next_ping_ = Time::min();
  Duration round_trip_{};
  std::deque<Asked> asked_;
  std::vector<peer::Ping> to_answer_;
};

}  // namespace khazana::core
