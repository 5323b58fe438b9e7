#pragma once

/// Keeps each turn of the core short. A turn is a few *slices*, each of which may do a fixed amount of work. A task
/// with much to do awaits `yield` between its steps, and a loop outside a task stops when the slice `is_spent`.

#include <cstdint>

#include "kserver/core/runtime/scheduler.h"

namespace khazana::core {

class Turn {
 public:
  /// Reading, writing or copying this many bytes counts as one unit of work.
  static constexpr std::uint64_t kBytesPerUnit = 4096;

  Turn(Scheduler& scheduler, std::uint64_t slice_work) : scheduler_(scheduler), budget_(scheduler.budget()) {
    budget_.slice_work = slice_work;
  }

  /// Counts work. Operations on the Disk, messages and the steps of tasks count themselves.
  void charge(std::uint64_t units = 1) { budget_.work += units; }
  /// The work done in this turn so far.
  [[nodiscard]] std::uint64_t work() const { return budget_.work; }
  /// Whether long work should stop here, and go on in a later turn.
  [[nodiscard]] bool is_spent() const { return budget_.is_spent(); }

  /// Awaiting the result suspends the task until a later turn if this slice is spent, and otherwise does nothing. What
  /// the task has written by then may be all that survives a crash.
  [[nodiscard]] Future<bool>::Awaiter yield();

  /// Each kind of work gets a slice of its own in every turn, so that none can starve another.
  void begin_slice() { budget_.slice_start = budget_.work; }
  void end();
  /// The work of the last turn that ended.
  [[nodiscard]] std::uint64_t last_work() const { return last_work_; }

 private:
  Scheduler& scheduler_;
  WorkBudget& budget_;
  std::uint64_t last_work_ = 0;
};

}  // namespace khazana::core
