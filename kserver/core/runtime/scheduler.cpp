#include "kserver/core/runtime/scheduler.h"

#include <algorithm>
#include <exception>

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
  // One at a time, so that a timer which an earlier one cancels does not run.
  const Time due = now();
  const std::uint64_t last_set = last_id_;
  while (!timers_.empty() && next_timer() <= due && timers_.begin()->first.second <= last_set) {
    timers_.extract(timers_.begin()).mapped()();
    run();
  }
}

void Scheduler::run() {
  while (!ready_.empty() && !parked_exception()) {
    const std::function<void()> work = std::move(ready_.front());
    ready_.pop_front();
    work();
  }
  if (parked_exception()) {
    std::rethrow_exception(std::exchange(parked_exception(), nullptr));
  }
}

void Scheduler::abandon() {
  while (!tasks_.empty()) {
    tasks_.extract(tasks_.begin());
  }
  ready_.clear();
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
  for (const Future<bool>& each : waiting_) {
    each.set(true);
  }
  waiting_.clear();
}

bool Signal::is_awaited() const { return !std::ranges::all_of(waiting_, &Future<bool>::is_abandoned); }

FifoLock::Slot FifoLock::enqueue(Scheduler& scheduler) {
  if (!line_) {
    line_ = std::make_shared<std::list<Future<bool>>>();
  }
  Slot turn;
  turn.line_ = line_;
  turn.place_ = line_->emplace(line_->end(), scheduler);
  if (line_->size() == 1) {
    turn.place_->set(true);
  }
  return turn;
}

void FifoLock::Slot::leave() {
  if (const auto line = std::exchange(line_, nullptr)) {
    const bool was_first = place_ == line->begin();
    line->erase(place_);
    if (was_first && !line->empty()) {
      line->front().set(true);
    }
  }
}

}  // namespace khazana::core
