#include "kclient/runtime/loop_driver.h"

#include <algorithm>
#include <chrono>
#include <random>
#include <utility>

namespace khazana::kclient {
namespace {

/// Never 0.
std::uint64_t random_number() {
  std::random_device source;
  return std::uniform_int_distribution<std::uint64_t>(1)(source);
}

}  // namespace

LoopDriver::LoopDriver(transport::Address address, KeySource keys, Duration timeout)
    : address_(std::move(address)),
      keys_(std::move(keys)),
      channel_(*this, {.server = printable(to_string(address_)),
                       .timeout = timeout,
                       .id = static_cast<schema::ClientId>(random_number()),
                       .first_number = (random_number() >> 3U) + 1,
                       .jitter_seed = random_number()}),
      flush_(loop_, [this] { channel_.flush(); }),
      redial_(loop_, [this] { channel_.on_timer(Timer::redial); }),
      deadline_(loop_, [this] { channel_.on_timer(Timer::deadline); }),
      alarm_timer_(loop_, [this] { run_alarms(now()); }) {}

void LoopDriver::close() {
  channel_.close();
  run_alarms(schema::Time::max());
}

schema::Time LoopDriver::now() { return std::chrono::time_point_cast<Duration>(std::chrono::steady_clock::now()); }

void LoopDriver::dial(Duration timeout) {
  const transport::ForkDelay delay = transport::delay_forks();  // Preparing the key takes locks in OpenSSL.
  stream_ = std::make_unique<transport::Stream>(
      loop_, address_, timeout,
      transport::StreamEvents{
          .on_connected = [this] { channel_.on_connected(); },
          .on_message = [this](schema::Message message) { channel_.on_message(std::move(message)); },
          .on_sent = [this] { channel_.on_sent(); },
          .on_closed = [this](const std::string& why) { channel_.on_closed(why, stream_->reached()); },
          .on_denied =
              [this](const std::string& why) {
                channel_.on_refused({.code = ErrorCode::denied, .message = why, .reason = Reason::key_forbids});
              }},
      keys_.current());
}

Status LoopDriver::send(const schema::Message& message) {
  if (std::exchange(has_sent_, true)) {
    return stream_->send(message);
  }
  // The first message of a process builds the codec's tables under a lock, which a forked child must not inherit.
  const transport::ForkDelay delay = transport::delay_forks();
  return stream_->send(message);
}

void LoopDriver::start_timer(Timer timer, Duration delay) {
  (timer == Timer::redial ? redial_ : deadline_).start(delay);
}

void LoopDriver::run_after(Duration delay, Urgency urgency, std::function<void()> work) {
  on_time_alarms_ += urgency == Urgency::on_time ? 1 : 0;
  const auto place = alarms_.emplace(now() + delay, Alarm{std::move(work), urgency});
  if (place == alarms_.begin()) {
    alarm_timer_.start(delay);
  }
}

void LoopDriver::run_alarms(schema::Time until) {
  while (!alarms_.empty() && alarms_.begin()->first <= until) {
    const Alarm alarm = std::move(alarms_.extract(alarms_.begin()).mapped());
    on_time_alarms_ -= alarm.urgency == Urgency::on_time ? 1 : 0;
    alarm.work();
  }
  if (!alarms_.empty()) {
    alarm_timer_.start(std::max(alarms_.begin()->first - now(), Duration(1)));
  }
}

}  // namespace khazana::kclient
