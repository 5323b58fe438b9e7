#pragma once

#include <chrono>
#include <future>
#include <memory>
#include <optional>

#include "khazana/options.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::edge::placement {

/// One asynchronous call at a time, for a thread that must go on whether or not it is answered.
template <class T>
class Question {
 public:
  [[nodiscard]] bool is_open() const { return answer_.valid(); }
  [[nodiscard]] Instant asked_at() const { return asked_at_; }

  /// Gives the callback for the call, and forgets any that is still open.
  [[nodiscard]] Callback<T> ask() {
    const auto promise = std::make_shared<std::promise<Result<T>>>();
    answer_ = promise->get_future();
    asked_at_ = steady_now();
    return [promise](Result<T> result) { promise->set_value(std::move(result)); };
  }

  /// Waits until `deadline` at most. The question stays open until its answer has been taken.
  [[nodiscard]] std::optional<Result<T>> take(Instant deadline) {
    if (!is_open() || answer_.wait_until(deadline) != std::future_status::ready) {
      return std::nullopt;
    }
    return answer_.get();
  }

 private:
  std::future<Result<T>> answer_;
  Instant asked_at_;
};

}  // namespace khazana::tools::edge::placement
