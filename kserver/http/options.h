#pragma once

/// The HTTP server's limits and timeouts.

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "khazana/limits.h"
#include "khazana/text.h"

namespace khazana::http {

/// A request that exceeds one of these is rejected, with a reply that names the limit.
struct RequestLimits {
  /// For the request line and headers together. It also limits a chunk's size line together with any trailers.
  std::size_t head_bytes = 32 * limits::kKiB;
  std::size_t path_bytes = limits::kPathBytes;  ///< After decoding.
  std::uint64_t body_bytes = limits::kMiB;
};

struct Options {
  std::uint64_t connections = 1024;
  std::uint64_t connections_per_address = std::numeric_limits<std::uint64_t>::max();
  /// How long a client may send nothing or leave a reply unread, and how long it may take to send a request's head.
  Duration idle_time = std::chrono::seconds(30);
  bool keeps_alive = true;  ///< Otherwise a connection ends with its first reply.
  RequestLimits request;
};

}  // namespace khazana::http
