#pragma once

/// One established connection to another server, with its heartbeats and measurements. Each end pings the other.

#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "kserver/core/cluster/context.h"
#include "kserver/core/cluster/link_meter.h"
#include "kserver/core/links/pacer.h"
#include "kserver/core/links/reassembly.h"
#include "kserver/core/links/renewal_lag.h"
#include "kserver/core/links/send_queue.h"
#include "schema/features.h"

namespace khazana::core {

class PeerLink {
 public:
  /// A partition drops packets without any error, so a link ends after this much silence, or more if it is long.
  static constexpr Duration kSilence = std::chrono::seconds(4);

  /// `on_change` asks the owner to call `send_due` before the turn ends. `on_progress` is as in SendQueue.
  PeerLink(Context& context, ConnectionId connection, const ServerHello& hello, bool dialled,
           std::function<void()> on_change, std::function<void(Kid)> on_progress);
  PeerLink(const PeerLink&) = delete;
  PeerLink& operator=(const PeerLink&) = delete;

  [[nodiscard]] ConnectionId connection() const { return connection_; }
  [[nodiscard]] Incarnation incarnation() const { return incarnation_; }
  [[nodiscard]] const Features& features() const { return features_; }
  /// Whether to keep this link instead of a new connection to the same server. When two servers dial each other at
  /// once, both keep the connection that the lower id dialled.
  [[nodiscard]] bool wins_over_new(bool dialled) const;
  [[nodiscard]] const LinkMeter& meter() const { return meter_; }
  /// Whether the measurements can be trusted. The first samples come in a burst, so one busy moment at either end can
  /// inflate them all.
  [[nodiscard]] bool has_enough_samples() const;
  [[nodiscard]] Pacer& pacer() const { return *pacer_; }
  [[nodiscard]] SendQueue& queue() { return queue_; }
  /// Whether the cost of the link, or of a route through it, has changed significantly since the last call.
  bool take_cost_change();
  [[nodiscard]] Time answered_at() const { return answered_at_; }
  /// When the last Ping that has been answered was sent.
  [[nodiscard]] Time alive_at() const { return alive_at_; }
  [[nodiscard]] Time silent_at() const;

  /// Call it whenever any bytes arrive.
  void heard();
  void on_ping(peer::Ping ping) { to_answer_.push_back(std::move(ping)); }
  void on_pong(const peer::Pong& pong);
  void ping_soon() { next_ping_ = Time::min(); }

  void on_echo(peer::Echo echo);
  /// Starts a bandwidth probe, unless the bandwidth is known or a probe is running.
  void probe_bandwidth();
  /// Queues the answer. The caller must then see that it leaves, as for any message.
  void on_bandwidth_probe();
  void on_padding(const peer::Padding& padding);

  /// Gives the message, if this is its last part.
  [[nodiscard]] Result<std::optional<Message>> on_fragment(const peer::Fragment& fragment);

  /// Sends the heartbeats, queued messages and requests for data that are due, and returns when more will be.
  Time send_due();
  /// Answers the Pings that have arrived. Call it after everything else that this turn queues, because a Pong tells the
  /// child how much it has received of what was due to it.
  [[nodiscard]] std::vector<PingAnswer> answer_pings();
  /// Lets the queued messages up to `serial` leave, and sends the `answers` that were made after them.
  void on_durable(std::uint64_t serial, std::vector<PingAnswer> answers);

 private:
  struct SentPing {
    Time at;
    std::vector<peer::Route> routes;
  };

  struct SentEcho {
    Time at;
    SendQueue::Mark mark;
    bool is_sample = false;  ///< It is for the meter and the Pacer too, and not only an acknowledgement.
  };

  void send_echo(const SendQueue::Mark& mark, bool is_sample);
  Time ping_if_due();
  Time echo_if_due();

  Context& context_;
  ConnectionId connection_;
  ServerId peer_;
  Incarnation incarnation_;
  Features features_;
  bool dialled_;
  bool hello_arrived_;  ///< Whether the other end is known to have received this server's hello.
  Time up_at_;
  Time heard_at_;
  Time spoke_at_;
  Time answered_at_;
  Time alive_at_ = Time::min();
  Time next_ping_ = Time::min();
  LinkMeter meter_;
  std::shared_ptr<Pacer> pacer_;
  SendQueue queue_;
  RenewalLag renewal_lag_;
  Reassembly reassembly_;
  std::deque<SentEcho> echoes_;
  Time echoed_at_ = Time::min();  ///< When the last sample began.
  bool awaits_echo_ = false;      ///< One sample is taken at a time.
  int awaited_paddings_ = 0;
  Time paddings_timed_from_;
  std::optional<Duration> reported_cost_;
  bool route_cost_changed_ = false;
  std::deque<SentPing> unanswered_;
  std::vector<peer::Ping> to_answer_;
};

}  // namespace khazana::core
