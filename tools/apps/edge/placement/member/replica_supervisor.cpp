#include "tools/apps/edge/placement/member/replica_supervisor.h"

#include <algorithm>
#include <utility>

namespace khazana::tools::edge::placement {

ReplicaSupervisor::ReplicaSupervisor(Gateway& gateway, std::string path, Goal goal, Duration interval)
    : gateway_(gateway),
      path_(std::move(path)),
      interval_(interval),
      goal_(goal),
      has_started_(goal == Goal::watch),
      thread_(wakeup_, [this] { turn(); }) {}

void ReplicaSupervisor::assign(Goal goal) {
  if (goal_ != Goal::remove && goal_.exchange(goal) != goal) {
    wakeup_.raise();
  }
}

ReplicaReport ReplicaSupervisor::condition(Duration failure_timeout) const {
  const std::scoped_lock lock(mutex_);
  ReplicaReport condition = condition_;
  condition.update_bytes = update_bytes_;
  if (condition.state == ReplicaState::serving && steady_now() - checked_at_ > failure_timeout) {
    condition.state = ReplicaState::stale;
  }
  return condition;
}

void ReplicaSupervisor::turn() {
  const Goal goal = goal_;
  if (goal == Goal::remove) {
    remove();
  } else {
    take_home(goal == Goal::take_home);
    look(goal == Goal::serve || goal == Goal::take_home);
  }
  wakeup_.wait_for_input(-1, steady_now() + interval_);
}

// The gateway's calls block, and a gateway that is told to stop waits for them. So they are made only when the server
// has just answered for this path.
void ReplicaSupervisor::look(bool is_wanted) {
  if (!looking_.is_open()) {
    gateway_.client().async().stat(path_, looking_.start());
  }
  const std::optional<Result<Stat>> stat = looking_.take(steady_now() + interval_);
  if (!stat) {
    return;
  }
  if (!*stat) {
    set_state(has_started_ ? ReplicaState::stale : ReplicaState::failed, stat->error().message);
    return;
  }
  note_stat(**stat);
  if (is_wanted && condition_.state != ReplicaState::serving && steady_now() >= retry_at_) {
    start();
  }
  if (has_started_) {
    set_state(gateway_.is_serving(path_) ? ReplicaState::serving : ReplicaState::stale, rehome_problem_);
  }
}

void ReplicaSupervisor::note_stat(const Stat& stat) {
  count_updates(stat.kid);
  const std::scoped_lock lock(mutex_);
  condition_.home = stat.home;
  condition_.size_bytes = stat.size;
  // Clear the flag last, so that whoever sees the transfer end also sees the new home.
  is_taking_home_ = rehoming_.is_open();
}

void ReplicaSupervisor::start() {
  constexpr Duration kLongestWait = std::chrono::minutes(5);
  const Status started = gateway_.start_replica(path_);
  has_started_ = started.has_value();
  retry_wait_ = started ? Duration() : std::min(std::max(2 * retry_wait_, interval_), kLongestWait);
  retry_at_ = steady_now() + retry_wait_;
  if (!started) {
    set_state(ReplicaState::failed, started.error().message);
  }
}

void ReplicaSupervisor::set_state(ReplicaState state, const std::string& problem) {
  const std::scoped_lock lock(mutex_);
  condition_.state = state;
  condition_.problem = problem;
  checked_at_ = steady_now();
}

void ReplicaSupervisor::count_updates(Kid kid) {
  if (goal_ == Goal::watch || std::exchange(followed_, kid) == kid) {
    return;
  }
  updates_ = gateway_.client().async().snoop_region(kid, {}, [this](const Result<Changes>& batch) {
    for (const Change& change : batch.value_or(Changes()).changes) {
      for (const Range& range : change.ranges) {
        update_bytes_ += range.length;
      }
    }
  });
}

void ReplicaSupervisor::take_home(bool is_asked_to) {
  if (!is_asked_to) {
    rehome_problem_.clear();
  } else if (!rehoming_.is_open()) {
    is_taking_home_ = true;
    gateway_.client().async().rehome(path_, {}, rehoming_.start());
  }
  if (const auto outcome = rehoming_.take(steady_now() + interval_ / 2)) {
    const Status moved = about("cannot move its home here", status_of(*outcome));
    rehome_failures_.note(about(path_, moved));
    rehome_problem_ = moved ? "" : moved.error().message;
  }
}

void ReplicaSupervisor::remove() {
  if (is_removed_) {
    return;
  }
  updates_.cancel();
  if (const Status stopped = gateway_.stop_replica(path_); !stopped) {
    notify(about(path_, stopped.error()).message);
  }
  // Evict the copy, or it would keep receiving updates. The server refuses if something else uses it, and then it may
  // stay.
  std::ignore = gateway_.client().evict(path_);
  is_removed_ = true;
}

}  // namespace khazana::tools::edge::placement
