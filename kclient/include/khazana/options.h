#pragma once

/// Options for connecting and for individual calls, and the type of an asynchronous call's callback.

#include <chrono>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "khazana/region.h"
#include "khazana/result.h"
#include "khazana/text.h"

namespace khazana {

struct ClientOptions {
  /// "HOST:PORT" or "unix:PATH". If empty: $KHAZANA_SERVER, then 127.0.0.1:7400.
  std::string server;
  /// How long a call may wait without progress. It does not limit a long transfer, a follower or a watcher.
  Duration timeout = std::chrono::seconds(30);
  /// If empty: $KHAZANA_KEY_FILE, then none. With a key, TCP is TLS or fails as `denied`. The file is read again for
  /// each new connection, so a key can be renewed under a running client. A Unix socket needs no key and uses none.
  std::string key_file;
};

enum class Mode { read, write };

struct OpenOptions {
  /// For writing: a missing region is created with these settings, when the session is closed.
  std::optional<Creation> create;
  /// Also reads this much from the start of the range, in the same round trip: at most limits::kReadBytes.
  std::uint64_t read_length = 0;
  /// For writing: the priority of the session's update, as in WriteOptions.
  std::uint8_t priority = 0;
};

struct RehomeOptions {
  bool force = false;    ///< Even if the old home cannot be reached.
  bool dry_run = false;  ///< Only report what would happen.
};

struct RetireOptions {
  bool force = false;  ///< Even if the server cannot be reached.
};

/// Gets the outcome of an asynchronous call. It must not throw. An empty one ignores the outcome.
template <class T>
using Callback = std::function<void(Result<T>)>;

}  // namespace khazana
