#include "kserver/core/links/peer_link.h"

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr Duration kLongestPingInterval = std::chrono::seconds(1);
/// A lease ages by up to one ping interval at each server on its route, so longer routes need faster pings.
constexpr int kPingsPerLeaseAndHop = 4;
constexpr std::size_t kMostUnanswered = 4;
constexpr Duration kIdleEchoInterval = std::chrono::milliseconds(1900);
constexpr Duration kBusyEchoInterval = std::chrono::milliseconds(5);
constexpr Duration kWarmUpTime = std::chrono::seconds(5);
constexpr int kPaddings = 8;
constexpr std::size_t kPaddingBytes = 8 << 10;

}  // namespace

PeerLink::PeerLink(Context& context, ConnectionId connection, const ServerHello& hello, bool dialled,
                   std::function<void()> on_change)
    : context_(context),
      connection_(connection),
      peer_(hello.server.id),
      incarnation_(hello.incarnation),
      features_(hello.features),
      dialled_(dialled),
      hello_arrived_(dialled),
      up_at_(context.now()),
      heard_at_(up_at_),
      spoke_at_(up_at_),
      answered_at_(up_at_),
      pacer_(std::make_shared<Pacer>(std::move(on_change))) {}

bool PeerLink::wins_over_new(bool dialled) const {
  const bool by_lower_id = dialled_ == (context_.self() < peer_);
  return by_lower_id && dialled != dialled_ && context_.now() < up_at_ + kSilence;
}

bool PeerLink::has_enough_samples() const { return meter_.is_timed() && context_.now() >= up_at_ + kWarmUpTime; }

void PeerLink::heard() {
  heard_at_ = context_.now();
  hello_arrived_ = true;
  // On a slow link, both ends' heartbeats can be stuck behind the data that is arriving. An empty Gossip keeps the link
  // alive without renewing any lease.
  if (!unanswered_.empty() && heard_at_ >= spoke_at_ + kLongestPingInterval * 3 / 2) {
    spoke_at_ = heard_at_;
    context_.driver.send(connection_, peer::Gossip{}, Lane::control);
  }
}

Time PeerLink::ping_if_due() {
  const Time now = context_.now();
  // A Ping makes the parent extend this server's lease. That must stop if this server cannot hear the parent, so the
  // timer alone never sends a Ping while another is unanswered.
  if (!unanswered_.empty() && (next_ping_ != Time::min() || unanswered_.size() >= kMostUnanswered)) {
    return Time::max();
  }
  if (now < next_ping_) {
    return next_ping_;
  }
  require(unanswered_.size() < kMostUnanswered, "the pings in flight are bounded");
  const SentPing& asked = unanswered_.emplace_back(SentPing{now, context_.routes.through(peer_)});
  Duration interval = kLongestPingInterval;
  for (const peer::Route& route : asked.routes) {
    interval = std::min(interval, route.lease / kPingsPerLeaseAndHop / static_cast<int>(route.path.size() + 1));
  }
  next_ping_ = now + interval;
  spoke_at_ = now;
  if (hello_arrived_) {
    // A Ping depends on nothing that is being written, so it skips the outbox. Otherwise a slow disk would look like a
    // partition.
    context_.driver.send(connection_, peer::Ping{asked.routes}, Lane::control);
  } else {
    context_.outbox.send(connection_, peer::Ping{asked.routes});
  }
  return Time::max();
}

void PeerLink::on_pong(const peer::Pong& pong) {
  if (unanswered_.empty()) {
    return;
  }
  const SentPing asked = std::move(unanswered_.front());
  unanswered_.pop_front();
  answered_at_ = context_.now();
  alive_at_ = asked.at;
  for (std::size_t i = 0; i < std::min(asked.routes.size(), pong.renewals.size()); ++i) {
    context_.unsettled.merge(context_.routes.renew(asked.routes[i], pong.renewals[i], asked.at, answered_at_));
    route_cost_changed_ =
        context_.routes.measure(asked.routes[i], pong.renewals[i], meter_.cost()) || route_cost_changed_;
  }
}

Time PeerLink::send_due() {
  // Trees avoid a link that was slow, so without a probe no traffic would show that it has recovered.
  if (has_shifted(meter_.round_trip(), meter_.cost())) {
    probe_bandwidth();
  }
  // Send the Echo first, so that it does not wait behind the data that is requested in the same turn.
  const Time next = std::min(ping_if_due(), echo_if_due());
  pacer_->release(context_.now());
  return std::min(next, echo_if_due());
}

Time PeerLink::echo_if_due() {
  const bool soon = pacer_->is_busy() || !meter_.is_timed();
  const Time due = echoed_at_ + (soon ? kBusyEchoInterval : kIdleEchoInterval);
  if (awaits_echo_ || !hello_arrived_) {
    return Time::max();
  }
  if (context_.now() < due) {
    return soon ? due : Time::max();  // On an idle link, it is sent with the next Ping.
  }
  awaits_echo_ = true;
  pacer_->on_echo_sent();
  echoed_at_ = context_.now();
  context_.driver.send(connection_, peer::Echo{}, Lane::control);
  return Time::max();
}

void PeerLink::on_echo(peer::Echo echo) {
  if (!echo.back) {
    context_.driver.send(connection_, peer::Echo{.back = true}, Lane::control);
  } else if (std::exchange(awaits_echo_, false)) {
    pacer_->on_round_trip(context_.now() - echoed_at_, meter_, context_.now());
  }
}

void PeerLink::probe_bandwidth() {
  if (awaited_paddings_ == 0 && !meter_.has_bandwidth(context_.now())) {
    awaited_paddings_ = kPaddings;
    context_.outbox.send(connection_, peer::BandwidthProbe{});
  }
}

void PeerLink::on_bandwidth_probe() {
  for (int i = 0; i < kPaddings; ++i) {
    context_.driver.send(connection_, peer::Padding{Bytes(kPaddingBytes, '\0')}, Lane::bulk);
  }
}

void PeerLink::on_padding(const peer::Padding& padding) {
  const Time now = context_.now();
  first_padding_at_ = awaited_paddings_ == kPaddings ? now : first_padding_at_;
  if (awaited_paddings_ > 0 && --awaited_paddings_ == 0) {
    meter_.add_rate((kPaddings - 1) * padding.bytes.size(), now - first_padding_at_, true, now);
  }
}

bool PeerLink::take_cost_change() {
  const bool shifted = meter_.is_timed() && (!reported_cost_ || has_shifted(*reported_cost_, meter_.cost()));
  reported_cost_ = shifted ? meter_.cost() : reported_cost_;
  return std::exchange(route_cost_changed_, false) || shifted;
}

bool PeerLink::answer_ping() {
  for (peer::Ping& ping : to_answer_) {
    peer::Pong pong;
    for (peer::Route& route : ping.routes) {
      pong.renewals.push_back(context_.routes.renewal_for(std::move(route), context_.now()));
    }
    context_.outbox.send(connection_, std::move(pong));
  }
  return !std::exchange(to_answer_, {}).empty();
}

}  // namespace khazana::core
