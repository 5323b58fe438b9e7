#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "kclient/channel.h"
#include "khazana/options.h"

namespace khazana::kclient {

/// A client's thread, with its loop and its channel. Only `post`, `stop` and Wait are for other threads.
///
/// Handing a call to this thread and back costs more than the server takes to answer it. So when a blocking call leaves
/// nothing to do, the thread lets go of the loop, and the next blocking caller runs it. The thread takes it back as
/// soon as there is any other work, so no user's callback runs on a borrower's thread. "The engine's thread" is
/// whichever has the loop.
class Engine : public std::enable_shared_from_this<Engine> {
 public:
  using Work = std::function<void()>;

  /// One blocking call. Between making this and calling `wait`, its thread posts that call and nothing else.
  class Wait {
   public:
    explicit Wait(Engine& engine);
    Wait(const Wait&) = delete;
    Wait& operator=(const Wait&) = delete;
    ~Wait() { give_back(); }

    /// For the call's callback.
    void finish();
    /// Nothing may unwind the stack while a callback refers to it.
    void wait() noexcept;

   private:
    friend class Engine;

    void poll() noexcept;
    void give_back();
    /// With the engine's mutex held.
    void release();

    std::shared_ptr<Engine> engine_;  ///< Another thread may destroy the client, to end the call.
    std::condition_variable released_;
    bool finished_ = false;
  };

  [[nodiscard]] static Result<std::shared_ptr<Engine>> start(const ClientOptions& options);
  /// Whether the caller is the thread of some engine, where waiting for an answer could last for ever.
  [[nodiscard]] static bool on_an_engine_thread();

  Engine(transport::Address address, KeySource keys, Duration timeout);

  /// Runs `work` on the engine's thread, in order. After `stop` it runs on the caller's, one at a time, and finds
  /// the channel closed: so every call still ends in its callback. In a forked child it does the same.
  void post(Work work);
  /// Closes the channel, and waits for the thread unless that is the caller. Its owner calls it once.
  void stop();

  /// Whether this is a forked child's copy. Its thread and connection are the parent's, and its locks may be held for
  /// ever. That thread's reference keeps it from being destroyed.
  [[nodiscard]] bool is_inherited() const { return loop_.is_inherited(); }

  [[nodiscard]] Channel& channel() { return channel_; }
  /// `work` runs early if the engine stops.
  void after(Duration delay, Work work) { set_alarm(delay, {std::move(work), true}); }
  /// The same for work that leads to no user's callback, and may be a tenth of a second late.
  void after_about(Duration delay, Work work) { set_alarm(delay, {std::move(work), false}); }

 private:
  using Clock = std::chrono::steady_clock;
  enum class Phase { running, stopping, stopped };
  enum class Holder { own_thread, nobody, borrower };
  struct Alarm {
    Work work;
    bool needs_own_thread = false;
  };

  void run();
  /// Called when the loop has stopped. Returns once this thread is to run it again, or false if it never is.
  [[nodiscard]] bool rest();
  [[nodiscard]] bool is_idle() const { return channel_.is_idle() && own_thread_alarms_ == 0; }
  void wake(std::unique_lock<std::mutex> lock);
  void on_wake();
  void run_posted();
  void shut_down();
  void set_alarm(Duration delay, Alarm alarm);
  void run_alarms(Clock::time_point until);

  transport::Loop loop_;
  Channel channel_;
  transport::Wakeup wakeup_;
  transport::Task take_own_posts_;
  transport::Timer alarm_timer_;
  std::multimap<Clock::time_point, Alarm> alarms_;
  std::size_t own_thread_alarms_ = 0;
  Wait* last_finished_ = nullptr;  ///< Released only once the loop is free, so that its next call finds it so.

  std::mutex mutex_;  ///< Guards the next five, and each Wait.
  std::vector<Work> posted_;
  Phase phase_ = Phase::running;
  Holder holder_ = Holder::own_thread;
  bool wanted_ = false;  ///< Whether work has come, since the loop was let go, that only its own thread may do.
  bool used_ = false;    ///< Whether it was borrowed since its own thread last looked.
  std::condition_variable recalled_;
  std::recursive_mutex late_work_mutex_;
  std::thread thread_;
};

}  // namespace khazana::kclient
