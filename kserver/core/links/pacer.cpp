#include "kserver/core/links/pacer.h"

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::core {
namespace {

/// A reply that is this much later than the link explains is stuck further up the tree. It leaves the window, so that
/// it does not hold up other regions.
constexpr Duration kStuckTime = std::chrono::seconds(1);
/// About what a reply takes on the link, however few bytes it was asked for.
constexpr std::uint64_t kSmallestReplyBytes = 256;
constexpr int kRoundTripsPerRateSample = 4;
constexpr Duration kShortestRateSample = std::chrono::milliseconds(100);

}  // namespace

Pacer::Slot::~Slot() {
  Traffic& traffic = background_ ? pacer_->background_ : pacer_->foreground_;
  traffic.waiting.erase(place_);
  if (const auto sent = traffic.sent.extract(std::get<2>(place_))) {
    require(traffic.sent_bytes >= sent.mapped().bytes, "a window counts every request that is in flight");
    traffic.sent_bytes -= sent.mapped().bytes;
  }
  if (!traffic.waiting.empty()) {
    pacer_->on_change_();
  }
}

void Pacer::Slot::delivered(std::uint64_t bytes, Duration idle, Time now) const {
  pacer_->rate_sample_.bytes += bytes;
  Traffic& traffic = background_ ? pacer_->background_ : pacer_->foreground_;
  // Ignore a request that was given up as stuck: it may have been sent before `busy_since`.
  if (traffic.sent.contains(std::get<2>(place_))) {
    traffic.delivered_bytes += bytes;
    traffic.window.leap(traffic.delivered_bytes, now - traffic.busy_since, idle);
  }
}

std::unique_ptr<Pacer::Slot> Pacer::enqueue(Kid kid, peer::Pace pace, std::uint64_t bytes, std::function<void()> send) {
  Traffic& traffic = pace.background ? background_ : foreground_;
  std::uint64_t& round = traffic.last_rounds[kid];
  round = std::max(round + 1, traffic.round);
  const Place place{~pace.rank, round, ++last_serial_};
  traffic.waiting.emplace(place, Waiting{std::max(bytes, kSmallestReplyBytes), std::move(send)});
  on_change_();
  return std::make_unique<Slot>(shared_from_this(), pace.background, place);
}

void Pacer::release(Time now) {
  release(foreground_, now);
  release(background_, now);
}

void Pacer::release(Traffic& traffic, Time now) {
  while (!traffic.waiting.empty()) {
    if (!traffic.sent.empty() && traffic.sent_bytes + traffic.waiting.begin()->second.bytes > traffic.window.bytes()) {
      traffic.full = true;
      return;
    }
    if (traffic.sent.empty()) {
      require(traffic.sent_bytes == 0, "an idle window counts no bytes");
      traffic.busy_since = now;
      traffic.delivered_bytes = 0;
    }
    const auto next = traffic.waiting.extract(traffic.waiting.begin());
    traffic.round = std::get<1>(next.key());
    traffic.sent[std::get<2>(next.key())] = {next.mapped().bytes, now};
    traffic.sent_bytes += next.mapped().bytes;

    next.mapped().send();
  }
  traffic.last_rounds.clear();
}

void Pacer::on_echo_sent() {
  foreground_.ahead_of_echo = foreground_.sent_bytes;
  background_.ahead_of_echo = background_.sent_bytes;
}

void Pacer::on_round_trip(Duration sample, bool behind_messages, LinkMeter& meter, Time now) {
  // At the smallest window this server is not causing the delay, so the link itself may have become slower.
  const auto loads = [](const Traffic& each) { return each.ahead_of_echo > 0 && !each.window.is_smallest(); };
  meter.add_round_trip(sample, behind_messages || loads(foreground_) || loads(background_));
  const Duration idle = meter.round_trip();
  measure_rate(foreground_.full && sample > idle + foreground_.window.allowed_queueing(idle) / 2, meter, now);

  for (Traffic* traffic : {&foreground_, &background_}) {
    traffic->window.adjust(sample, idle, traffic->ahead_of_echo, traffic->full);
    for (auto at = traffic->sent.begin(); at != traffic->sent.end();) {
      const bool stuck = now > at->second.at + sample * 4 + kStuckTime;
      traffic->sent_bytes -= stuck ? at->second.bytes : 0;
      at = stuck ? traffic->sent.erase(at) : std::next(at);
    }

    traffic->full = false;
  }
}

void Pacer::measure_rate(bool filled, LinkMeter& meter, Time now) {
  // While demand does not fill a window, the rate says nothing about the link.
  if (!rate_sample_.began || !(foreground_.full || background_.full)) {
    rate_sample_ = {now};
    return;
  }
  rate_sample_.filled = rate_sample_.filled && filled;
  if (++rate_sample_.samples >= kRoundTripsPerRateSample && now >= *rate_sample_.began + kShortestRateSample) {
    if (rate_sample_.bytes > 0) {
      meter.add_rate(rate_sample_.bytes, now - *rate_sample_.began, rate_sample_.filled, now);
    }
    rate_sample_ = {now};
  }
}

}  // namespace khazana::core
