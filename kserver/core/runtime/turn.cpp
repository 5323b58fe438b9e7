#include "kserver/core/runtime/turn.h"

namespace khazana::core {

Future<bool>::Awaiter Turn::yield() {
  const Future<bool> resumed(scheduler_);
  if (is_spent()) {
    yielded_.push_back(resumed);
  } else {
    resumed.set(true);
  }
  return resumed.until(Time::max());
}

void Turn::resume_yielded() {
  slice_start_ = work_;
  while (!yielded_.empty() && !is_spent()) {
    yielded_.front().set(true);
    yielded_.pop_front();
    scheduler_.run();
  }
}

}  // namespace khazana::core
