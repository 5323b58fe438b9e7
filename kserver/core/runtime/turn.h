#pragma once

/// Keeps each turn of the core short. Work is counted, not timed, so that the simulator can replay it: a unit is about
/// one operation on the store. A task with much to do awaits `yield` between its steps, and so runs in slices.

#include <cstdint>
#include <deque>

#include "kserver/core/runtime/scheduler.h"

namespace khazana::core {

class Turn {
 public:
  /// Reading, writing or copying this many bytes counts as one unit.
  static constexpr std::uint64_t kBytesPerUnit = 4096;

  Turn(Scheduler& scheduler, std::uint64_t slice_work) : scheduler_(scheduler), slice_work_(slice_work) {}

  /// Counts work. Operations on the Disk count themselves.
  void charge(std::uint64_t units = 1) { work_ += units; }
  /// The work done in this turn so far.
  [[nodiscard]] std::uint64_t work() const { return work_; }
  /// Whether long work should stop here, and go on in a later turn.
  [[nodiscard]] bool is_spent() const { return work_ - slice_start_ >= slice_work_; }

  /// Awaiting the result suspends the task until a later turn if this one is spent, and otherwise does nothing. What
  /// the task has written by then may be all that survives a crash.
  [[nodiscard]] Future<bool>::Awaiter yield();

  [[nodiscard]] bool has_yielded_tasks() const { return !yielded_.empty(); }
  /// Gives one more slice to the tasks that have yielded, longest waiting first.
  void resume_yielded();
  void end() { work_ = slice_start_ = 0; }

 private:
  Scheduler& scheduler_;
  std::uint64_t slice_work_;
  std::uint64_t work_ = 0;
  std::uint64_t slice_start_ = 0;
  std::deque<Future<bool>> yielded_;
};

}  // namespace khazana::core
