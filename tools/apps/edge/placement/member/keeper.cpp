#include "tools/apps/edge/placement/member/keeper.h"

#include <algorithm>
#include <utility>

namespace khazana::tools::edge::placement {

Keeper::Keeper(Gateway& gateway, std::string path, Duty duty, Duration pace)
    : gateway_(gateway),
      path_(std::move(path)),
      pace_(pace),
      duty_(duty),
      has_started_(duty == Duty::watch),
      thread_(wakeup_, [this] { turn(); }) {}

void Keeper::assign(Duty duty) {
  if (duty_ != Duty::remove && duty_.exchange(duty) != duty) {
    wakeup_.raise();
  }
}

ReplicaReport Keeper::condition(Duration patience) const {
  const std::scoped_lock lock(mutex_);
  ReplicaReport condition = condition_;
  condition.update_bytes = update_bytes_;
  if (condition.state == ReplicaState::serving && steady_now() - checked_at_ > patience) {
    condition.state = ReplicaState::stale;
  }
  return condition;
}

void Keeper::turn() {
  const Duty duty = duty_;
  if (duty == Duty::remove) {
    remove();
  } else {
    inherit(duty == Duty::inherit);
    look(duty == Duty::serve || duty == Duty::inherit);
  }
  wakeup_.wait_for_input(-1, steady_now() + pace_);
}

// The gateway's calls block, and a gateway that is told to stop waits for them. So they are made only when the server
// has just answered for this path.
void Keeper::look(bool is_wanted) {
  if (!looking_.is_open()) {
    gateway_.client().async().stat(path_, looking_.ask());
  }
  const std::optional<Result<Stat>> stat = looking_.take(steady_now() + pace_);
  if (!stat) {
    return;
  }
  if (!*stat) {
    set_state(has_started_ ? ReplicaState::stale : ReplicaState::failed, stat->error().message);
    return;
  }
  note_facts(**stat);
  if (is_wanted && condition_.state != ReplicaState::serving && steady_now() >= retry_at_) {
    start();
  }
  if (has_started_) {
    set_state(gateway_.is_serving(path_) ? ReplicaState::serving : ReplicaState::stale, rehome_problem_);
  }
}

void Keeper::note_facts(const Stat& stat) {
  count_updates(stat.kid);
  const std::scoped_lock lock(mutex_);
  condition_.home = stat.home;
  condition_.size_bytes = stat.size;
  // Only now, so that whoever sees it end also sees the new home.
  is_inheriting_ = rehoming_.is_open();
}

void Keeper::start() {
  constexpr Duration kLongestWait = std::chrono::minutes(5);
  const Status started = gateway_.start_replica(path_);
  has_started_ = started.has_value();
  retry_wait_ = started ? Duration() : std::min(std::max(2 * retry_wait_, pace_), kLongestWait);
  retry_at_ = steady_now() + retry_wait_;
  if (!started) {
    set_state(ReplicaState::failed, started.error().message);
  }
}

void Keeper::set_state(ReplicaState state, const std::string& problem) {
  const std::scoped_lock lock(mutex_);
  condition_.state = state;
  condition_.problem = problem;
  checked_at_ = steady_now();
}

void Keeper::count_updates(Kid kid) {
  if (duty_ == Duty::watch || std::exchange(followed_, kid) == kid) {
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

void Keeper::inherit(bool is_asked_to) {
  if (!is_asked_to) {
    rehome_problem_.clear();
  } else if (!rehoming_.is_open()) {
    is_inheriting_ = true;
    gateway_.client().async().rehome(path_, {}, rehoming_.ask());
  }
  if (const auto outcome = rehoming_.take(steady_now() + pace_ / 2)) {
    const Status moved = about("cannot move its home here", status_of(*outcome));
    rehome_complaint_.note(about(path_, moved));
    rehome_problem_ = moved ? "" : moved.error().message;
  }
}

void Keeper::remove() {
  if (is_removed_) {
    return;
  }
  updates_.cancel();
  if (const Status stopped = gateway_.stop_replica(path_); !stopped) {
    notify(about(path_, stopped.error()).message);
  }
  // A copy that stayed would go on costing its updates. One that something else uses is refused, and may stay.
  std::ignore = gateway_.client().evict(path_);
  is_removed_ = true;
}

}  // namespace khazana::tools::edge::placement
