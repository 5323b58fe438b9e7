#pragma once

/// A client's thread. It runs the client's loop, takes calls from the program's threads, and lends the loop to a
/// blocking caller when that is faster.

#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "kclient/runtime/loop_driver.h"
#include "khazana/options.h"

namespace khazana::kclient {

/// Adds a thread to a LoopDriver. Other threads may use `post`, `stop` and Wait, but must not call the channel.
///
/// Handing a call to this thread and back takes longer than the server takes to answer it. So when a blocking call ends
/// and nothing else is pending, the thread releases the loop, and the next blocking caller runs the loop itself. The
/// thread takes the loop back as soon as there is any other work, so a user's callback never runs on a borrower's
/// thread. "The engine's thread" means whichever thread has the loop.
class Engine final : public LoopDriver, public std::enable_shared_from_this<Engine> {
 public:
  using Work = std::function<void()>;

  /// One blocking call. Between making this and calling `wait`, its thread posts that call and nothing else.
  class Wait {
   public:
    explicit Wait(Engine& engine);
    Wait(const Wait&) = delete;
    Wait& operator=(const Wait&) = delete;
    ~Wait() { give_back(); }

    /// The call's callback calls this.
    void finish();
    /// It is noexcept because the stack must not unwind while a callback still refers to it.
    void wait() noexcept;

   private:
    friend class Engine;

    void poll() noexcept;
    void give_back();
    /// Wakes the waiting thread. The engine's mutex must be held.
    void release();

    std::shared_ptr<Engine> engine_;  ///< Another thread may destroy the client, to end the call.
    std::condition_variable released_;
    bool finished_ = false;
  };

  [[nodiscard]] static Result<std::shared_ptr<Engine>> start(const ClientOptions& options);
  /// Whether the caller is the thread of some engine, where waiting for an answer could last for ever.
  [[nodiscard]] static bool on_an_engine_thread();

  /// The engine that runs `channel`, which must be an engine's.
  [[nodiscard]] static Engine& of(const Channel& channel) {
    return static_cast<Engine&>(channel.driver());  // NOLINT(*-static-cast-downcast)
  }

  Engine(transport::Address address, KeySource keys, Duration timeout);

  /// A pointer to its channel that keeps the engine alive.
  [[nodiscard]] std::shared_ptr<Channel> share_channel() { return {shared_from_this(), &channel()}; }

  /// Runs `work` on the engine's thread, in the order of posting. After `stop`, it runs on the caller's thread instead,
  /// one at a time, and finds the channel closed. So every call still ends in its callback.
  ///
  /// It does the same in a forked child, where the engine's thread does not exist and its locks may be held for ever.
  /// That thread's reference keeps the child's copy of the engine from being destroyed.
  void post(Work work);
  /// Closes the channel, and waits for the thread to end, unless that is the caller. Its owner calls it once.
  void stop();

 private:
  enum class Phase { running, stopping, stopped };
  /// Who has the loop.
  enum class Holder { own_thread, nobody, borrower };

  void run();
  /// Called when the loop has stopped. It releases the loop if it is idle, and returns true once this thread is to run
  /// it again. It returns false if the engine has stopped.
  [[nodiscard]] bool rest();
  /// Makes the engine's own thread take the loop, and look for posted work.
  void wake(std::unique_lock<std::mutex> lock);
  void on_wake();
  void run_posted();
  void shut_down();

  transport::Wakeup wakeup_;
  transport::Task take_own_posts_;  ///< Runs what a borrower posts, without a system call.
  /// Its caller is woken only after the loop has been released, so that the caller's next call can borrow it.
  Wait* last_finished_ = nullptr;

  std::mutex mutex_;  ///< Guards the next five members, and each Wait.
  std::vector<Work> posted_;
  Phase phase_ = Phase::running;
  Holder holder_ = Holder::own_thread;
  bool wanted_ = false;  ///< Work that only its own thread may do has come since the loop was released.
  bool used_ = false;    ///< The loop has been borrowed since its own thread last looked.
  std::condition_variable recalled_;
  std::recursive_mutex late_work_mutex_;
  std::thread thread_;
};

}  // namespace khazana::kclient
