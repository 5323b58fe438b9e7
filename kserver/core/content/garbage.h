#pragma once

/// Erases, in slices, the objects and extents that nothing needs any more: those of a stored layer that was abandoned,
/// and those of a large copy that was evicted. The list is on disk, so a restart finishes the work.

#include <optional>
#include <set>

#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/runtime/turn.h"
#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/disk.h"

namespace khazana::core {

class Garbage {
 public:
  Garbage(Disk& disk, Bodies& bodies, Scheduler& scheduler, Turn& turn);

  /// The rows under `id` are to be erased after `release`, or after a restart.
  void add(Kid id);
  /// Undoes `add`.
  void keep(Kid id);
  /// It does not use the disk, so a destructor may call it.
  void release(Kid id);

  /// Whether the rows under `id` have been released, and are not yet all erased.
  [[nodiscard]] bool is_erasing(Kid id) const { return released_.contains(id); }
  /// Is set when the rows of some id are gone.
  [[nodiscard]] Future<bool> next_erased() { return erased_.next(); }

 private:
  [[nodiscard]] Task<> erase_all();
  template <class Record>
  [[nodiscard]] Task<> erase_rows(Table table, Kid id);

  Disk& disk_;
  Bodies& bodies_;
  Scheduler& scheduler_;
  Turn& turn_;
  std::set<Kid> released_;
  Signal erased_;
  std::optional<Task<>> erasing_;
  Timer start_;
};

}  // namespace khazana::core
