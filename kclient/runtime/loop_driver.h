#pragma once

/// Runs a Channel on real sockets and timers, with libuv. It only relays: the Channel makes every decision.

#include <cstddef>
#include <functional>
#include <map>
#include <memory>

#include "kclient/protocol/channel.h"
#include "kclient/runtime/key_source.h"
#include "kclient/transport/stream.h"

namespace khazana::kclient {

/// Owns a loop, and a channel to one server. It belongs to the thread that runs the loop.
class LoopDriver : public Driver {
 public:
  LoopDriver(transport::Address address, KeySource keys, Duration timeout);

  [[nodiscard]] Channel& channel() { return channel_; }
  /// In a forked child, the loop and the connection are the parent's. Any thread may call this.
  [[nodiscard]] bool is_inherited() const final { return loop_.is_inherited(); }

 protected:
  [[nodiscard]] transport::Loop& loop() { return loop_; }
  /// Whether it is connected, and waits for nothing that could lead to a user's callback.
  [[nodiscard]] bool is_idle() const {
    return channel_.is_connected() && !channel_.has_requests() && on_time_alarms_ == 0;
  }
  /// Closes the channel, and runs all the work that was waiting for its time.
  void close();

 private:
  struct Alarm {
    std::function<void()> work;
    Urgency urgency = Urgency::on_time;
  };

  schema::Time now() final;
  void dial(Duration timeout) final;
  void hang_up() final { stream_.reset(); }
  Status send(const schema::Message& message) final;
  [[nodiscard]] std::size_t queued_bytes() const final { return stream_->queued_bytes(); }
  void schedule_flush() final { flush_.schedule(); }
  void start_timer(Timer timer, Duration delay) final;
  void run_after(Duration delay, Urgency urgency, std::function<void()> work) final;

  void run_alarms(schema::Time until);

  transport::Loop loop_;
  transport::Address address_;
  KeySource keys_;
  Channel channel_;
  std::unique_ptr<transport::Stream> stream_;
  bool has_sent_ = false;
  transport::Task flush_;
  transport::Timer redial_;
  transport::Timer deadline_;
  transport::Timer alarm_timer_;
  std::multimap<schema::Time, Alarm> alarms_;
  std::size_t on_time_alarms_ = 0;
};

}  // namespace khazana::kclient
