#pragma once

#include <atomic>
#include <functional>
#include <thread>
#include <utility>

#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::placement {

/// A thread that takes turn after turn until it is destroyed. Declare it after all that it uses.
class Background {
 public:
  /// A turn waits only on `wakeup`, which must outlive this.
  Background(const Wakeup& wakeup, std::function<void()> turn)
      : wakeup_(wakeup), thread_([this, turn = std::move(turn)] {
          while (!is_ending_) {
            turn();
          }
        }) {}
  Background(const Background&) = delete;
  Background& operator=(const Background&) = delete;
  ~Background() {
    is_ending_ = true;
    wakeup_.raise();
    thread_.join();
  }

 private:
  const Wakeup& wakeup_;
  std::atomic<bool> is_ending_ = false;
  std::thread thread_;
};

}  // namespace khazana::tools::edge::placement
