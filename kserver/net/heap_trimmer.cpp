#include "kserver/net/heap_trimmer.h"

#include <malloc.h>

#include <algorithm>

#include "khazana/limits.h"

namespace khazana::net {
namespace {

constexpr std::chrono::seconds kBetweenLooks{5};
/// Pages that are given back cost a fault each when they are needed again, so ordinary ups and downs do not count.
constexpr std::size_t kWorthTrimmingBytes = 32 * limits::kMiB;

}  // namespace

HeapTrimmer::HeapTrimmer(transport::Loop& loop) : timer_(loop, [this] { look(); }) { timer_.start(kBetweenLooks); }

void HeapTrimmer::look() {
  const std::size_t used_bytes = ::mallinfo2().uordblks;
  most_used_bytes_ = std::max(most_used_bytes_, used_bytes);
  if (most_used_bytes_ - used_bytes >= kWorthTrimmingBytes) {
    ::malloc_trim(0);
    most_used_bytes_ = used_bytes;
  }
  timer_.start(kBetweenLooks);
}

}  // namespace khazana::net
