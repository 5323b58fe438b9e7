#include "kserver/net/heap_trimmer.h"

#include <malloc.h>

#include <algorithm>

#include "khazana/limits.h"

namespace khazana::net {
namespace {

constexpr std::chrono::seconds kBetweenLooks{5};
/// Pages that are given back cost a fault each when they are needed again, so ordinary ups and downs do not count.
constexpr std::size_t kWorthTrimmingBytes = 32 * limits::kMiB;
/// The last of a burst's blocks to be freed are small and scattered, and each has kept a whole page.
constexpr std::size_t kNoticedFallBytes = limits::kMiB;

}  // namespace

HeapTrimmer::HeapTrimmer(transport::Loop& loop) : timer_(loop, [this] { look(); }) { timer_.start(kBetweenLooks); }

void HeapTrimmer::look() {
  const struct mallinfo2 heap = ::mallinfo2();
  const std::size_t used_bytes = heap.uordblks;
  most_used_bytes_ = std::max(most_used_bytes_, used_bytes);
  if (heap.fordblks >= kWorthTrimmingBytes && most_used_bytes_ - used_bytes >= kNoticedFallBytes) {
    ::malloc_trim(0);
    most_used_bytes_ = used_bytes;
  }
  timer_.start(kBetweenLooks);
}

}  // namespace khazana::net
