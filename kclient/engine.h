#pragma once

#include <chrono>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "kclient/channel.h"
#include "khazana/options.h"

namespace khazana::kclient {

/// A client's thread, with its loop and its channel. Only `post` and `stop` may be called from other threads.
class Engine {
 public:
  using Work = std::function<void()>;

  [[nodiscard]] static Result<std::shared_ptr<Engine>> start(const ClientOptions& options);
  /// Whether the caller is the thread of some engine, where waiting for an answer could last for ever.
  [[nodiscard]] static bool on_an_engine_thread();

  Engine(transport::Address address, KeySource keys, Duration timeout);

  /// Runs `work` on the engine's thread, in order. After `stop` it runs on the caller's, one at a time, and finds
  /// the channel closed: so every call still ends in its callback.
  void post(Work work);
  /// Closes the channel, and waits for the thread unless that is the caller. Its owner calls it once.
  void stop();

  [[nodiscard]] Channel& channel() { return channel_; }
  /// `work` runs early if the engine stops.
  void after(Duration delay, Work work);

 private:
  using Clock = std::chrono::steady_clock;
  enum class Phase { running, stopping, stopped };

  void on_wake();
  void run_posted();
  void shut_down();
  void run_alarms(Clock::time_point until);

  transport::Loop loop_;
  Channel channel_;
  transport::Wakeup wakeup_;
  transport::Timer alarm_timer_;
  std::multimap<Clock::time_point, Work> alarms_;

  std::mutex mutex_;  ///< Guards the next two.
  std::vector<Work> posted_;
  Phase phase_ = Phase::running;
  std::recursive_mutex late_work_mutex_;
  std::thread thread_;
};

}  // namespace khazana::kclient
