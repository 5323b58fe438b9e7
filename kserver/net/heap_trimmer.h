#pragma once

#include <cstddef>

#include "kclient/transport/loop.h"

namespace khazana::net {

/// Gives freed memory back to the system once a burst of work is over. By itself, glibc gives back only the top of
/// the heap, so a server would stay as large as it has ever been.
class HeapTrimmer {
 public:
  explicit HeapTrimmer(transport::Loop& loop);

 private:
  void look();

  transport::Timer timer_;
  std::size_t most_used_bytes_ = 0;  ///< Since it last gave any back.
};

}  // namespace khazana::net
