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
/// On a long link, TCP can take several round trips to replace lost packets, and nothing arrives meanwhile.
constexpr int kRoundTripsOfSilence = 16;
constexpr Duration kLongestSilence = std::chrono::seconds(12);
constexpr int kPaddings = 8;
/// The others may come a round trip after the first, while the sender's window opens.
constexpr int kTimedPaddings = 6;
constexpr std::size_t kPaddingBytes = 8 << 10;

}  // namespace

PeerLink::PeerLink(Context& context, ConnectionId connection, const ServerHello& hello, bool dialled,
                   std::function<void()> on_change, std::function<void(Kid)> on_progress)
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
      pacer_(std::make_shared<Pacer>(std::move(on_change))),
      queue_(context, connection, features_.has(Feature::pacing),
             {.send_echo = [this](const SendQueue::Mark& mark) { send_echo(mark, false); },
              .on_progress = std::move(on_progress)}),
      renewal_lag_(features_.has(Feature::pacing)) {}

Time PeerLink::silent_at() const {
  return heard_at_ + std::clamp(meter_.round_trip() * kRoundTripsOfSilence, kSilence, kLongestSilence);
}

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
  queue_.release();
  return queue_.has_copies_to_wake() ? context_.now() : std::min(next, echo_if_due());
}

Time PeerLink::echo_if_due() {
  const bool soon = pacer_->is_busy() || queue_.is_backlogged() || !meter_.is_timed();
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
  send_echo(queue_.mark(), true);
  return Time::max();
}

void PeerLink::send_echo(const SendQueue::Mark& mark, bool is_sample) {
  echoes_.push_back({context_.now(), mark, is_sample});
  context_.driver.send(connection_, peer::Echo{}, Lane::control);
}

void PeerLink::on_echo(peer::Echo echo) {
  if (!echo.back) {
    return context_.driver.send(connection_, peer::Echo{.back = true}, Lane::control);
  }
  if (echoes_.empty()) {
    return;
  }
  const SentEcho sent = echoes_.front();
  echoes_.pop_front();
  const Duration round_trip = context_.now() - sent.at;
  if (sent.is_sample) {
    awaits_echo_ = false;
    pacer_->on_round_trip(round_trip, queue_.may_have_delayed(sent.mark), meter_, context_.now());
  }
  queue_.on_acknowledged(sent.mark, round_trip, meter_.round_trip());
}

Result<std::optional<Message>> PeerLink::on_fragment(const peer::Fragment& fragment) {
  return reassembly_.add(fragment, std::max(alive_at_, up_at_));
}

void PeerLink::probe_bandwidth() {
  if (awaited_paddings_ == 0 && !meter_.has_bandwidth(context_.now())) {
    awaited_paddings_ = kPaddings;
    context_.outbox.send(connection_, peer::BandwidthProbe{});
  }
}

void PeerLink::on_bandwidth_probe() {
  for (int i = 0; i < kPaddings; ++i) {
    queue_.add(peer::Padding{Bytes(kPaddingBytes, '\0')}, Lane::bulk);
  }
}

void PeerLink::on_padding(const peer::Padding& padding) {
  const Time now = context_.now();
  paddings_timed_from_ = awaited_paddings_ > kTimedPaddings ? now : paddings_timed_from_;
  if (awaited_paddings_ > 0 && --awaited_paddings_ == 0) {
    meter_.add_rate(kTimedPaddings * padding.bytes.size(), now - paddings_timed_from_, true, now);
  }
}

bool PeerLink::take_cost_change() {
  const bool shifted = meter_.is_timed() && (!reported_cost_ || has_shifted(*reported_cost_, meter_.cost()));
  reported_cost_ = shifted ? meter_.cost() : reported_cost_;
  return std::exchange(route_cost_changed_, false) || shifted;
}

std::vector<PingAnswer> PeerLink::answer_pings() {
  std::vector<PingAnswer> answers;
  for (peer::Ping& ping : std::exchange(to_answer_, {})) {
    PingAnswer& answer = answers.emplace_back(PingAnswer{context_.now(), queue_.last_serial(), std::move(ping.routes)});
    for (const peer::Route& route : answer.routes) {
      answer.pong.renewals.push_back(context_.routes.renewal_for(route, answer.made));
    }
  }
  return answers;
}

void PeerLink::on_durable(std::uint64_t serial, std::vector<PingAnswer> answers) {
  queue_.on_durable(serial);
  queue_.release();
  for (PingAnswer& answer : answers) {
    queue_.on_overtaken(answer.made);
    context_.driver.send(connection_, renewal_lag_.qualify(std::move(answer), queue_), Lane::control);
  }
}

}  // namespace khazana::core
