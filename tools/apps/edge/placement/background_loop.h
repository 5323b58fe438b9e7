#pragma once

/// Runs a function repeatedly on a thread of its own.

#include <atomic>
#include <functional>
#include <thread>
#include <utility>

#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::placement {

/// Calls a function again and again until this object is destroyed. Declare it after every member that the function
/// uses.
class BackgroundLoop {
 public:
  /// A turn waits only on `wakeup`, which must outlive this.
  BackgroundLoop(const Wakeup& wakeup, std::function<void()> turn)
      : wakeup_(wakeup), thread_([this, turn = std::move(turn)] {
          while (!is_ending_) {
            turn();
          }
        }) {}
  BackgroundLoop(const BackgroundLoop&) = delete;
  BackgroundLoop& operator=(const BackgroundLoop&) = delete;
  ~BackgroundLoop() {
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
