#pragma once

/// The core's deterministic scheduler, and the primitives with which tasks wait: timers, futures, signals and FIFO
/// locks. All of them belong to the core's thread.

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
#include "kserver/core/runtime/work_budget.h"
#include "schema/model.h"
#include "schema/require.h"

namespace khazana::core {

using namespace schema;  // NOLINT(google-build-using-namespace): the model is this layer's vocabulary.

/// When a task that has been woken runs.
enum class Wake {
  this_turn,  ///< Before the next event is handled, so it finds the state that woke it.
  any_turn,   ///< Likewise, unless the current slice is spent. Then it is postponed to a later turn.
};

/// Runs tasks and timers in an order that depends only on the inputs. A task that is woken never runs inside the call
/// that wakes it.
class Scheduler {
 public:
  using TimerId = std::pair<Time, std::uint64_t>;

  explicit Scheduler(Clock& clock) : clock_(clock) {}

  [[nodiscard]] Time now() { return clock_.now(); }

  /// Owns `task` until it ends. If it fails, the error is ignored.
  void spawn(Task<> task);
  void defer(std::function<void()> work, Wake wake = Wake::this_turn) { ready_.push_back({std::move(work), wake}); }
  /// Leaves `work` for `run_postponed`.
  void postpone(std::function<void()> work) { postponed_.push_back(std::move(work)); }
  TimerId at(Time time, std::function<void()> work);
  void cancel(TimerId timer) { timers_.erase(timer); }

  /// Runs the timers that are due, until the slice is spent.
  void expire_timers();
  /// Runs work until none is ready.
  void run();
  [[nodiscard]] bool has_work() const { return !ready_.empty(); }
  /// Runs the work that was postponed, longest waiting first, until the slice is spent.
  void run_postponed();
  [[nodiscard]] bool has_postponed_work() const { return !postponed_.empty(); }
  /// It has no limit until a Turn sets one.
  [[nodiscard]] WorkBudget& budget() { return budget_; }
  [[nodiscard]] Time next_timer() const { return timers_.empty() ? Time::max() : timers_.begin()->first.first; }

  /// Cancels every task by destroying it.
  void abandon();

 private:
  struct Ready {
    std::function<void()> work;
    Wake wake = Wake::this_turn;
  };

  Task<> supervise(Task<> task, std::uint64_t id);

  Clock& clock_;
  WorkBudget budget_;
  std::deque<Ready> ready_;
  std::deque<std::function<void()>> postponed_;
  std::map<TimerId, std::function<void()>> timers_;
  std::map<std::uint64_t, Task<>> tasks_;
  std::uint64_t last_id_ = 0;
};

/// Calls a function at a time that can be changed. Destroying the timer cancels the call.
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

/// A value that one task at a time may wait for. Copies of a Future share the same value.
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
      require(!state_->waiter, "only one task waits for a future");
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

  void set(T value, Wake wake = Wake::this_turn) const {
    state_->value = std::move(value);
    if (state_->waiter) {
      state_->scheduler->defer([state = state_] { resume(*state); }, wake);
    }
  }

  [[nodiscard]] bool is_set() const { return state_->value.has_value(); }
  /// Whether this is the last copy, in which case nobody can be waiting.
  [[nodiscard]] bool is_abandoned() const { return state_.use_count() == 1; }
  /// Awaiting the result gives the value, or nothing if `deadline` comes first.
  [[nodiscard]] Awaiter until(Time deadline) const { return Awaiter(state_, deadline); }

 private:
  static void resume(State& state) {
    if (state.waiter) {
      std::exchange(state.waiter, {}).resume();
    }
  }

  std::shared_ptr<State> state_;
};

/// Awaiting the result suspends the task until `time`.
[[nodiscard]] inline Future<bool>::Awaiter sleep_until(Scheduler& scheduler, Time time) {
  return Future<bool>(scheduler).until(time);
}

/// Wakes all the tasks that are waiting for it, in the order in which they began to wait. They may run in a later turn.
class Signal {
 public:
  explicit Signal(Scheduler& scheduler) : scheduler_(scheduler) {}

  /// Returns a future that the next `notify` sets.
  [[nodiscard]] Future<bool> next();
  void notify();
  /// Whether any task waits for it, or has been woken by it and has yet to run.
  [[nodiscard]] bool is_awaited() const;

 private:
  [[nodiscard]] bool is_any_woken() const {
    return last_woken_ && last_woken_->is_set() && !last_woken_->is_abandoned();
  }

  Scheduler& scheduler_;
  std::vector<Future<bool>> waiting_;
  std::optional<Future<bool>> last_woken_;
};

/// A lock that tasks acquire in the order in which they asked for it. A long queue drains in slices.
class FifoLock {
 public:
  /// A place in the lock's queue. The first slot holds the lock. Destroying a slot leaves the queue.
  class Slot {
   public:
    Slot() = default;
    Slot(Slot&& other) noexcept : queue_(std::move(other.queue_)), place_(other.place_) {}
    Slot& operator=(Slot&&) = delete;
    ~Slot() { leave(); }

    /// Awaiting the result acquires the lock. Call it only once.
    [[nodiscard]] Future<bool>::Awaiter wait() const { return reached().until(Time::max()); }
    [[nodiscard]] bool is_queued() const { return queue_ != nullptr; }
    /// A future that is set when the lock is acquired. Use it instead of `wait` to wait with a deadline.
    [[nodiscard]] const Future<bool>& reached() const {
      require(is_queued(), "only a slot in the queue can acquire the lock");
      return *place_;
    }
    /// Releases the lock, or stops waiting for it.
    void leave();

   private:
    friend class FifoLock;

    std::shared_ptr<std::list<Future<bool>>> queue_;
    std::list<Future<bool>>::iterator place_;
  };

  [[nodiscard]] Slot enqueue(Scheduler& scheduler);
  [[nodiscard]] bool empty() const { return !queue_ || queue_->empty(); }

 private:
  std::shared_ptr<std::list<Future<bool>>> queue_;
};

/// One FifoLock for each key. Unused locks are removed from time to time.
template <class Key>
class FifoLocks {
 public:
  [[nodiscard]] FifoLock::Slot enqueue(const Key& key, Scheduler& scheduler) {
    if (locks_.size() >= sweep_at_) {
      std::erase_if(locks_, [](const auto& entry) { return entry.second.empty(); });
      sweep_at_ = locks_.size() * 2 + 4;
    }
    return locks_[key].enqueue(scheduler);
  }

 private:
  std::map<Key, FifoLock> locks_;
  std::size_t sweep_at_ = 0;
};

}  // namespace khazana::core
