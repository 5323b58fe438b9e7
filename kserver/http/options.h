#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "khazana/limits.h"
#include "khazana/text.h"

namespace khazana::http {

/// A request past one of these is refused with a reply that names it.
struct RequestLimits {
  /// Of its line and headers together. Likewise of a chunk's size line, with any trailers.
  std::size_t head_bytes = 32 * limits::kKiB;
  std::size_t path_bytes = limits::kPathBytes;  ///< Decoded.
  std::uint64_t body_bytes = limits::kMiB;
};

struct Options {
  std::uint64_t connections = 1024;
  std::uint64_t connections_per_address = std::numeric_limits<std::uint64_t>::max();
  /// How long a client may be silent or leave a reply unread, and how long it may take over a request's head.
  Duration idle_time = std::chrono::seconds(30);
  bool keeps_alive = true;  ///< Otherwise a connection ends with its first reply.
  RequestLimits request;
};

}  // namespace khazana::http
