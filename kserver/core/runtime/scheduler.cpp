#include "kserver/core/runtime/scheduler.h"

#include <algorithm>
#include <exception>

#include "schema/rare_path.h"

namespace khazana::core {

void Scheduler::spawn(Task<> task) {
  if (!task.done()) {
    const std::uint64_t id = ++last_id_;
    tasks_.emplace(id, supervise(std::move(task), id));
  }
}

Task<> Scheduler::supervise(Task<> task, std::uint64_t id) {
  co_await task.attempt();
  defer([this, id] { tasks_.extract(id); });
  co_return {};
}

Scheduler::TimerId Scheduler::at(Time time, std::function<void()> work) {
  const TimerId id{time, ++last_id_};
  timers_.emplace(id, std::move(work));
  return id;
}

void Scheduler::expire_timers() {
  // Take the timers one at a time, so that a timer does not run if an earlier one cancels it.
  const Time due = now();
  const std::uint64_t last_set = last_id_;
  while (!timers_.empty() && next_timer() <= due && timers_.begin()->first.second <= last_set && !budget_.is_spent()) {
    timers_.extract(timers_.begin()).mapped()();
    ++budget_.work;
    run();
  }
}

void Scheduler::run() {
  while (!ready_.empty() && !parked_exception()) {
    Ready next = std::move(ready_.front());
    ready_.pop_front();
    if (next.wake == Wake::any_turn && budget_.is_spent()) {
      rare_path<"scheduler: a task was postponed to a later turn">();
      postpone(std::move(next.work));
    } else {
      next.work();
      ++budget_.work;
    }
  }
  if (parked_exception()) {
    std::rethrow_exception(std::exchange(parked_exception(), nullptr));
  }
}

void Scheduler::run_postponed() {
  while (!postponed_.empty() && !budget_.is_spent()) {
    const std::function<void()> work = std::move(postponed_.front());
    postponed_.pop_front();
    work();
    run();
    ++budget_.work;
  }
}

void Scheduler::abandon() {
  while (!tasks_.empty()) {
    tasks_.extract(tasks_.begin());
  }
  ready_.clear();
  postponed_.clear();
}

void Timer::set(std::optional<Time> time) {
  if (id_) {
    if (time == id_->first) {
      return;
    }
    scheduler_.cancel(*id_);
    id_.reset();
  }
  if (time && *time != Time::max()) {
    id_ = scheduler_.at(*time, [this] {
      id_.reset();
      work_();
    });
  }
}

Future<bool> Signal::next() {
  if (waiting_.size() == waiting_.capacity()) {
    std::erase_if(waiting_, [](const Future<bool>& each) { return each.is_abandoned(); });
  }
  return waiting_.emplace_back(scheduler_);
}

void Signal::notify() {
  if (!is_any_woken()) {
    last_woken_.reset();
  }
  for (Future<bool>& each : waiting_) {
    if (!each.is_abandoned()) {
      each.set(true, Wake::any_turn);
      last_woken_ = std::move(each);
    }
  }
  waiting_.clear();
}

bool Signal::is_awaited() const {
  return is_any_woken() || !std::ranges::all_of(waiting_, &Future<bool>::is_abandoned);
}

FifoLock::Slot FifoLock::enqueue(Scheduler& scheduler) {
  if (!queue_) {
    queue_ = std::make_shared<std::list<Future<bool>>>();
  }
  Slot slot;
  slot.queue_ = queue_;
  slot.place_ = queue_->emplace(queue_->end(), scheduler);
  if (queue_->size() == 1) {
    slot.place_->set(true);
  }
  return slot;
}

void FifoLock::Slot::leave() {
  if (const auto queue = std::exchange(queue_, nullptr)) {
    const bool was_first = place_ == queue->begin();
    queue->erase(place_);
    if (was_first && !queue->empty()) {
      queue->front().set(true, Wake::any_turn);
    }
  }
}

}  // namespace khazana::core
