#include "kserver/core/link.h"

#include <algorithm>
#include <utility>

namespace khazana::core {
namespace {

constexpr Duration kLongestPingInterval = std::chrono::seconds(1);
/// A lease ages by up to an interval at each server on its route.
constexpr int kPingsPerLeaseAndHop = 4;
constexpr std::size_t kMostUnanswered = 4;

}  // namespace

PeerLink::PeerLink(Context& context, ConnectionId connection, const ServerHello& hello, bool dialled)
    : context_(context),
      connection_(connection),
      peer_(hello.server.id),
      origin_(hello.origin),
      dialled_(dialled),
      hello_arrived_(dialled),
      up_at_(context.now()),
      heard_at_(up_at_),
      spoke_at_(up_at_),
      answered_at_(up_at_) {}

bool PeerLink::outranks_one(bool dialled) const {
  const bool by_lower_id = dialled_ == (context_.self() < peer_);
  return by_lower_id && dialled != dialled_ && context_.now() < up_at_ + kSilence;
}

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
  const Duration sample = answered_at_ - asked.at;
  round_trip_ = round_trip_ == Duration::zero() || sample < round_trip_ ? sample : (round_trip_ * 7 + sample) / 8;
  for (std::size_t i = 0; i < std::min(asked.routes.size(), pong.renewals.size()); ++i) {
    context_.unsettled.merge(context_.routes.renew(asked.routes[i], pong.renewals[i], asked.at, answered_at_));
  }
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
