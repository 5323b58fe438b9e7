#pragma once

/// Returns freed memory to the system after a burst of work. By itself, glibc returns only the top of the heap, so a
/// server would stay at its peak size.

#include <cstddef>

#include "kclient/transport/loop.h"

namespace khazana::net {

class HeapTrimmer {
 public:
  explicit HeapTrimmer(transport::Loop& loop);

 private:
  void check();

  transport::Timer timer_;
  std::size_t peak_used_bytes_ = 0;  ///< The peak since the last trim.
};

}  // namespace khazana::net
