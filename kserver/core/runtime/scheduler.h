#pragma once

#include <coroutine>
#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/task.h"
#include "schema/model.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// Runs the core's tasks and timers, in an order that depends only on its inputs. Nothing that is woken runs inside
/// the call that wakes it.
class Scheduler {
 public:
  using TimerId = std::pair<Time, std::uint64_t>;

  explicit Scheduler(Clock& clock) : clock_(clock) {}

  [[nodiscard]] Time now() { return clock_.now(); }

  /// Keeps `task` until it ends. Its error is dropped.
  void spawn(Task<> task);
  void defer(std::function<void()> work) { ready_.push_back(std::move(work)); }
  TimerId at(Time time, std::function<void()> work);
  void cancel(TimerId timer) { timers_.erase(timer); }

  /// Runs the timers that are due.
  void expire_timers();
  /// Runs work until none is ready.
  void run();
  [[nodiscard]] bool has_work() const { return !ready_.empty(); }
  [[nodiscard]] Time next_timer() const { return timers_.empty() ? Time::max() : timers_.begin()->first.first; }

  /// Destroys every task where it stands.
  void abandon();

 private:
  Task<> supervise(Task<> task, std::uint64_t id);

  Clock& clock_;
  std::deque<std::function<void()>> ready_;
  std::map<TimerId, std::function<void()>> timers_;
  std::map<std::uint64_t, Task<>> tasks_;
  std::uint64_t last_id_ = 0;
};

/// Calls back at a time that can be moved. It is cancelled when it is destroyed.
class Timer {
 public:
  Timer(Scheduler& scheduler, std::function<void()> work) : scheduler_(scheduler), work_(std::move(work)) {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { set(std::nullopt); }

  void set(std::optional<Time> time);
  void set_no_later_than(Time time) { set(id_ ? std::min(time, id_->first) : time); }

 private:
  Scheduler& scheduler_;
  std::function<void()> work_;
  std::optional<Scheduler::TimerId> id_;
};

/// A value that one task waits for. Copies share it.
template <class T>
class Future {
  struct State {
    Scheduler* scheduler = nullptr;
    std::optional<T> value;
    std::coroutine_handle<> waiter;
  };

 public:
  class Awaiter {
   public:
    Awaiter(std::shared_ptr<State> state, Time deadline) : state_(std::move(state)), deadline_(deadline) {}
    Awaiter(const Awaiter&) = delete;
    Awaiter(Awaiter&&) noexcept = default;
    ~Awaiter() {
      if (state_) {
        state_->waiter = {};
        if (timer_) {
          state_->scheduler->cancel(*timer_);
        }
      }
    }

    [[nodiscard]] bool await_ready() const { return state_->value.has_value(); }
    void await_suspend(std::coroutine_handle<> waiter) {
      state_->waiter = waiter;
      if (deadline_ != Time::max()) {
        timer_ = state_->scheduler->at(deadline_, [state = state_] { resume(*state); });
      }
    }
    std::optional<T> await_resume() { return std::exchange(state_->value, std::nullopt); }

   private:
    std::shared_ptr<State> state_;
    Time deadline_;
    std::optional<Scheduler::TimerId> timer_;
  };

  explicit Future(Scheduler& scheduler) : state_(std::make_shared<State>()) { state_->scheduler = &scheduler; }

  void set(T value) const {
    state_->value = std::move(value);
    if (state_->waiter) {
      state_->scheduler->defer([state = state_] { resume(*state); });
    }
  }

  [[nodiscard]] bool is_set() const { return state_->value.has_value(); }
  /// Whether this is the only copy left, so that nobody can be waiting.
  [[nodiscard]] bool is_abandoned() const { return state_.use_count() == 1; }
  /// Gives the value, or nothing if `deadline` comes first.
  [[nodiscard]] Awaiter until(Time deadline) const { return Awaiter(state_, deadline); }

 private:
  static void resume(State& state) {
    if (state.waiter) {
      std::exchange(state.waiter, {}).resume();
    }
  }

  std::shared_ptr<State> state_;
};

/// Ends at `time`.
[[nodiscard]] inline Future<bool>::Awaiter sleep_until(Scheduler& scheduler, Time time) {
  return Future<bool>(scheduler).until(time);
}

/// Wakes all the tasks that wait for it, in the order in which they began to.
class Signal {
 public:
  explicit Signal(Scheduler& scheduler) : scheduler_(scheduler) {}

  /// Set by the next `notify`.
  [[nodiscard]] Future<bool> next();
  void notify();
  [[nodiscard]] bool is_awaited() const;

 private:
  Scheduler& scheduler_;
  std::vector<Future<bool>> waiting_;
};

/// Lets tasks through one at a time, in the order in which they came.
class FifoLock {
 public:
  /// A place in the line, which is given up when it is destroyed.
  class Slot {
   public:
    Slot() = default;
    Slot(Slot&& other) noexcept : line_(std::move(other.line_)), place_(other.place_) {}
    Slot& operator=(Slot&&) = delete;
    ~Slot() { leave(); }

    /// Ends when all who came earlier have left. Call it once.
    [[nodiscard]] Future<bool>::Awaiter wait() const { return place_->until(Time::max()); }
    [[nodiscard]] bool is_queued() const { return line_ != nullptr; }
    /// In place of `wait`, for one who has a deadline.
    [[nodiscard]] const Future<bool>& reached() const { return *place_; }
    void leave();

   private:
    friend class FifoLock;

    std::shared_ptr<std::list<Future<bool>>> line_;
    std::list<Future<bool>>::iterator place_;
  };

  [[nodiscard]] Slot enqueue(Scheduler& scheduler);
  [[nodiscard]] bool empty() const { return !line_ || line_->empty(); }

 private:
  std::shared_ptr<std::list<Future<bool>>> line_;
};

/// A turnstile for each key that has a line.
template <class Key>
class FifoLocks {
 public:
  [[nodiscard]] FifoLock::Slot enqueue(const Key& key, Scheduler& scheduler) {
    if (lines_.size() >= sweep_at_) {
      std::erase_if(lines_, [](const auto& line) { return line.second.empty(); });
      sweep_at_ = lines_.size() * 2 + 4;
    }
    return lines_[key].enqueue(scheduler);
  }

 private:
  std::map<Key, FifoLock> lines_;
  std::size_t sweep_at_ = 0;
};

}  // namespace khazana::core
