#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/cluster/link_meter.h"
#include "kserver/core/links/pacer.h"

namespace khazana::core {

/// One established connection to another server, its heartbeats and its measurements. Each end pings the other.
class PeerLink {
 public:
  /// A partition drops packets in silence, so this much of it ends a link.
  static constexpr Duration kSilence = std::chrono::seconds(4);

  /// `on_change` asks for `keep_up` to be called before the turn ends.
  PeerLink(Context& context, ConnectionId connection, const ServerHello& hello, bool dialled,
           std::function<void()> on_change);

  [[nodiscard]] ConnectionId connection() const { return connection_; }
  [[nodiscard]] Incarnation origin() const { return incarnation_; }
  /// Of two connections that cross, both ends keep the one that the lower id dialled.
  [[nodiscard]] bool outranks_one(bool dialled) const;
  [[nodiscard]] const LinkMeter& meter() const { return meter_; }
  /// The first samples of a link come in a burst, and one busy moment at either end can lengthen them all.
  [[nodiscard]] bool has_enough_samples() const;
  [[nodiscard]] Pacer& pacer() const { return *pacer_; }
  /// Whether its cost, or that of a route through it, has changed much since this last said so.
  bool take_shift();
  [[nodiscard]] Time answered_at() const { return answered_at_; }
  /// When the last Ping that has been answered was sent.
  [[nodiscard]] Time alive_at() const { return alive_at_; }
  [[nodiscard]] Time silent_at() const { return heard_at_ + kSilence; }

  void heard();
  void on_ping(peer::Ping ping) { to_answer_.push_back(std::move(ping)); }
  void on_pong(const peer::Pong& pong);
  void ping_soon() { next_ping_ = Time::min(); }

  void on_echo(peer::Echo echo);
  /// Has its bandwidth measured, unless that is known or being done.
  void gauge();
  void on_bandwidth_probe();
  void on_padding(const peer::Padding& padding);

  /// Sends the heartbeats and requests for data that are due, and returns when more will be.
  Time keep_up();
  /// Call it when all that this turn has to send is sent: a Pong says that nothing came before it. Returns whether
  /// there was a Ping to answer.
  bool answer_ping();

 private:
  struct Asked {
    Time at;
    std::vector<peer::Route> routes;
  };

  Time ping_if_due();
  Time echo_if_due();

  Context& context_;
  ConnectionId connection_;
  ServerId peer_;
  Incarnation incarnation_;
  bool dialled_;
  bool hello_arrived_;  ///< Ours, at the other end.
  Time up_at_;
  Time heard_at_;
  Time spoke_at_;
  Time answered_at_;
  Time alive_at_ = Time::min();
  Time next_ping_ = Time::min();
  LinkMeter meter_;
  std::shared_ptr<Pacer> pacer_;
  Time echoed_at_ = Time::min();
  bool awaits_echo_ = false;
  int awaited_paddings_ = 0;
  Time first_padding_at_;
  std::optional<Duration> told_cost_;
  bool route_shifted_ = false;
  std::deque<Asked> asked_;
  std::vector<peer::Ping> to_answer_;
};

}  // namespace khazana::core
