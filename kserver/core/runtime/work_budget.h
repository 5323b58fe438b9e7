#pragma once

/// Counts the work of one turn of the core, and of the current slice of that turn.

#include <cstdint>
#include <limits>

namespace khazana::core {

/// Work is counted, not timed, so that the simulator can replay it. A unit is about one operation on the store, or a
/// microsecond or two.
struct WorkBudget {
  [[nodiscard]] bool is_spent() const { return work - slice_start >= slice_work; }

  std::uint64_t work = 0;
  std::uint64_t slice_start = 0;
  std::uint64_t slice_work = std::numeric_limits<std::uint64_t>::max();
};

}  // namespace khazana::core
