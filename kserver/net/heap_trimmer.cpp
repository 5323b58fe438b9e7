#include "kserver/net/heap_trimmer.h"

#include <malloc.h>

#include <algorithm>

#include "khazana/limits.h"

namespace khazana::net {
namespace {

constexpr std::chrono::seconds kCheckInterval{5};
/// A returned page costs a page fault when it is needed again, so ordinary fluctuations do not cause a trim.
constexpr std::size_t kMinFreeBytes = 32 * limits::kMiB;
/// Even a small fall is worth a trim: the last blocks of a burst are small and scattered, and each keeps a whole page
/// in memory.
constexpr std::size_t kMinFallBytes = limits::kMiB;

}  // namespace

HeapTrimmer::HeapTrimmer(transport::Loop& loop) : timer_(loop, [this] { check(); }) { timer_.start(kCheckInterval); }

void HeapTrimmer::check() {
  const struct mallinfo2 heap = ::mallinfo2();
  const std::size_t used_bytes = heap.uordblks;
  peak_used_bytes_ = std::max(peak_used_bytes_, used_bytes);
  if (heap.fordblks >= kMinFreeBytes && peak_used_bytes_ - used_bytes >= kMinFallBytes) {
    ::malloc_trim(0);
    peak_used_bytes_ = used_bytes;
  }
  timer_.start(kCheckInterval);
}

}  // namespace khazana::net
