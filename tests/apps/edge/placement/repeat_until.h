#pragma once

#include <functional>
#include <thread>

#include "tests/cluster/outcomes.h"

namespace khazana::tools::edge::placement {

/// Asks again and again, which is also what keeps a load going.
inline void repeat_until(const std::string& what, const std::function<bool()>& holds) {
  const auto deadline = std::chrono::steady_clock::now() + testing::kPatience;
  while (!holds()) {
    if (std::chrono::steady_clock::now() > deadline) {
      FAIL("it never happened that ", what);
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace khazana::tools::edge::placement
