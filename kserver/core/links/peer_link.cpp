#include "kserver/core/links/peer_link.h"

#include <algorithm>
#include <utility>

namespace khazana::core {
namespace {

constexpr Duration kLongestPingInterval = std::chrono::seconds(1);
/// A lease ages by up to an interval at each server on its route.
constexpr int kPingsPerLeaseAndHop = 4;
constexpr std::size_t kMostUnanswered = 4;
constexpr Duration kIdleEchoInterval = std::chrono::milliseconds(1900);
constexpr Duration kBusyEchoInterval = std::chrono::milliseconds(5);
constexpr Duration kSeasoningTime = std::chrono::seconds(5);
constexpr int kPaddings = 8;
constexpr std::size_t kPaddingBytes = 8 << 10;

}  // namespace

PeerLink::PeerLink(Context& context, ConnectionId connection, const ServerHello& hello, bool dialled,
                   std::function<void()> on_change)
    : context_(context),
      connection_(connection),
      peer_(hello.server.id),
      incarnation_(hello.origin),
      dialled_(dialled),
      hello_arrived_(dialled),
      up_at_(context.now()),
      heard_at_(up_at_),
      spoke_at_(up_at_),
      answered_at_(up_at_),
      pacer_(std::make_shared<Pacer>(std::move(on_change))) {}

bool PeerLink::outranks_one(bool dialled) const {
  const bool by_lower_id = dialled_ == (context_.self() < peer_);
  return by_lower_id && dialled != dialled_ && context_.now() < up_at_ + kSilence;
}

bool PeerLink::has_enough_samples() const { return meter_.is_timed() && context_.now() >= up_at_ + kSeasoningTime; }

void PeerLink::heard() {
  heard_at_ = context_.now();
  hello_arrived_ = true;
  // On a slow link both ends' heartbeats can be stuck behind what is arriving. This says only that it is heard.
  if (!asked_.empty() && heard_at_ >= spoke_at_ + kLongestPingInterval * 3 / 2) {
    spoke_at_ = heard_at_;
    context_.driver.send(connection_, peer::Gossip{}, Lane::control);
  }
}

Time PeerLink::ping_if_due() {
  const Time now = context_.now();
  // A server that cannot hear its parent must stop having its lease renewed, so the timer alone sends no second Ping.
  if (!asked_.empty() && (next_ping_ != Time::min() || asked_.size() >= kMostUnanswered)) {
    return Time::max();
  }
  if (now < next_ping_) {
    return next_ping_;
  }
  const Asked& asked = asked_.emplace_back(Asked{now, context_.routes.through(peer_)});
  Duration interval = kLongestPingInterval;
  for (const peer::Route& route : asked.routes) {
    interval = std::min(interval, route.lease / kPingsPerLeaseAndHop / static_cast<int>(route.path.size() + 1));
  }
  next_ping_ = now + interval;
  spoke_at_ = now;
  if (hello_arrived_) {
    // It depends on nothing that is being written, and a slow disk must not look like a partition.
    context_.driver.send(connection_, peer::Ping{asked.routes}, Lane::control);
  } else {
    context_.outbox.send(connection_, peer::Ping{asked.routes});
  }
  return Time::max();
}

void PeerLink::on_pong(const peer::Pong& pong) {
  if (asked_.empty()) {
    return;
  }
  const Asked asked = std::move(asked_.front());
  asked_.pop_front();
  answered_at_ = context_.now();
  alive_at_ = asked.at;
  for (std::size_t i = 0; i < std::min(asked.routes.size(), pong.renewals.size()); ++i) {
    context_.unsettled.merge(context_.routes.renew(asked.routes[i], pong.renewals[i], asked.at, answered_at_));
    route_shifted_ = context_.routes.measure(asked.routes[i], pong.renewals[i], meter_.cost()) || route_shifted_;
  }
}

Time PeerLink::keep_up() {
  // Trees avoid a link that was slow, so no traffic would show that it no longer is.
  if (has_shifted(meter_.round_trip(), meter_.cost())) {
    gauge();
  }
  // The Echo first, so that it does not wait behind the data that is asked for with it.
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
    return soon ? due : Time::max();  // Else it goes with a Ping.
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

void PeerLink::gauge() {
  if (awaited_paddings_ == 0 && !meter_.is_gauged(context_.now())) {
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

bool PeerLink::take_shift() {
  const bool shifted = meter_.is_timed() && (!told_cost_ || has_shifted(*told_cost_, meter_.cost()));
  told_cost_ = shifted ? meter_.cost() : told_cost_;
  return std::exchange(route_shifted_, false) || shifted;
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
