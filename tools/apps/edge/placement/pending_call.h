#pragma once

/// Lets a periodic loop make an asynchronous call, and collect the result on a later iteration.

#include <chrono>
#include <future>
#include <optional>

#include "khazana/begin_call.h"
#include "khazana/options.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::placement {

/// One asynchronous call at a time, for a thread that must go on whether or not it is answered.
template <class T>
class PendingCall {
 public:
  [[nodiscard]] bool is_open() const { return answer_.valid(); }
  [[nodiscard]] Instant started_at() const { return started_at_; }

  /// Returns the callback to pass to the call. An earlier call that is still open is abandoned.
  [[nodiscard]] Callback<T> start() {
    Callback<T> callback;
    answer_ = begin_call<T>([&](Callback<T> done) { callback = std::move(done); });
    started_at_ = steady_now();
    return callback;
  }

  /// Waits until `deadline` at most. The call stays open until its result has been taken.
  [[nodiscard]] std::optional<Result<T>> take(Instant deadline) {
    if (!is_open() || answer_.wait_until(deadline) != std::future_status::ready) {
      return std::nullopt;
    }
    return answer_.get();
  }

 private:
  std::future<Result<T>> answer_;
  Instant started_at_;
};

}  // namespace khazana::tools::edge::placement
