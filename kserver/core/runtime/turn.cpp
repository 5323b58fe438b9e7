#include "kserver/core/runtime/turn.h"

#include <utility>

namespace khazana::core {

Future<bool>::Awaiter Turn::yield() {
  const Future<bool> resumed(scheduler_);
  if (is_spent()) {
    scheduler_.postpone([resumed] { resumed.set(true); });
  } else {
    resumed.set(true);
  }
  return resumed.until(Time::max());
}

void Turn::end() {
  last_work_ = std::exchange(budget_.work, 0);
  begin_slice();
}

}  // namespace khazana::core
