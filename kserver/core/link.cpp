#include "kserver/core/link.h"

#include <algorithm>
#include <utility>

namespace khazana::core {
namespace {

constexpr Duration kLongestPingInterval = std::chrono::seconds(1);
/// A lease ages by up to an interval at each server on its route.
constexpr int kPingsPerLeaseAndHop = 4;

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
      answered_at_(up_at_) {}

bool PeerLink::outranks_one(bool dialled) const {
  const bool by_lower_id = dialled_ == (context_.self() < peer_);
  return by_lower_id && dialled != dialled_ && context_.now() < up_at_ + kSilence;
}

void PeerLink::heard() {
  heard_at_ = context_.now();
  hello_arrived_ = true;
}

Time PeerLink::ping_if_due() {
  const Time now = context_.now();
  // With one Ping at a time, a server that cannot hear its parent stops having its lease renewed.
  if (asked_ || now < next_ping_) {
    return asked_ ? Time::max() : next_ping_;
  }
  asked_ = Asked{now, context_.routes.through(peer_)};
  Duration interval = kLongestPingInterval;
  for (const peer::Route& route : asked_->routes) {
    interval = std::min(interval, route.lease / kPingsPerLeaseAndHop / static_cast<int>(route.path.size() + 1));
  }
  next_ping_ = now + interval;
  if (hello_arrived_) {
    // It depends on nothing that is being written, and a slow disk must not look like a partition.
    context_.driver.send(connection_, peer::Ping{asked_->routes}, Lane::control);
  } else {
    context_.outbox.send(connection_, peer::Ping{asked_->routes});
  }
  return Time::max();
}

void PeerLink::on_pong(const peer::Pong& pong) {
  if (!asked_) {
    return;
  }
  const Asked asked = *std::exchange(asked_, std::nullopt);
  answered_at_ = context_.now();
  alive_at_ = asked.at;
  const Duration sample = answered_at_ - asked.at;
  round_trip_ = round_trip_ == Duration::zero() || sample < round_trip_ ? sample : (round_trip_ * 7 + sample) / 8;
  for (std::size_t i = 0; i < std::min(asked.routes.size(), pong.renewals.size()); ++i) {
    context_.unsettled.merge(context_.routes.renew(asked.routes[i], pong.renewals[i], asked.at, answered_at_));
  }
}

bool PeerLink::answer_ping() {
  if (!to_answer_) {
    return false;
  }
  peer::Pong pong;
  for (peer::Route& route : to_answer_->routes) {
    pong.renewals.push_back(context_.routes.renewal_for(std::move(route), context_.now()));
  }
  to_answer_.reset();
  context_.outbox.send(connection_, std::move(pong));
  return true;
}

}  // namespace khazana::core
