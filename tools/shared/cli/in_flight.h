#pragma once

/// Pipelines many asynchronous calls, with a bound on how many are outstanding.

#include <algorithm>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <future>
#include <utility>

#include "khazana/begin_call.h"
#include "khazana/options.h"

namespace khazana::tools {

/// Keeps a bounded number of asynchronous calls going, and handles their results in order on the caller's thread.
template <class T>
class InFlight {
 public:
  using Handler = std::function<Status(Result<T>)>;

  explicit InFlight(std::size_t most_calls, std::uint64_t most_bytes = kToEnd)
      : most_calls_(most_calls), most_bytes_(most_bytes) {}

  /// For calls that may cross a slow link, where too many would time out. It starts with a few, and allows more for as
  /// long as their answers come quickly.
  [[nodiscard]] static InFlight adaptive(std::size_t most_calls, std::uint64_t most_bytes = kToEnd) {
    InFlight calls(most_calls, most_bytes);
    calls.window_ = calls.fewest_calls_ = std::min(most_calls, kFewAdaptiveCalls);
    return calls;
  }

  /// Once there is room, gives `start` the callback for its call. A failure is an earlier call's, and starts nothing.
  [[nodiscard]] Status add(const std::function<void(Callback<T>)>& start, Handler handle, std::uint64_t bytes = 0) {
    while (calls_.size() >= window_ || bytes_ >= most_bytes_) {
      if (Status handled = handle_oldest(); !handled) {
        return handled;
      }
    }
    calls_.push_back({begin_call<T>(start), std::move(handle), bytes});
    bytes_ += bytes;
    return {};
  }

  /// Handles every call, so that no write is left in doubt without a word, and returns the first failure. `status` is
  /// an earlier one, if there was any.
  [[nodiscard]] Status finish(Status status = {}) {
    while (!calls_.empty()) {
      const Status handled = handle_oldest();
      status = status ? handled : status;
    }
    return status;
  }

 private:
  using Clock = std::chrono::steady_clock;

  static constexpr std::size_t kFewAdaptiveCalls = 32;
  static constexpr std::chrono::seconds kSlowAnswer{4};

  struct Call {
    std::future<Result<T>> result;
    Handler handle;
    std::uint64_t bytes = 0;
    Clock::time_point started = Clock::now();
  };

  Status handle_oldest() {
    Call call = std::move(calls_.front());
    calls_.pop_front();
    bytes_ -= call.bytes;
    // An answer that is already there may have been quick, and only its handling late.
    const bool was_awaited = call.result.wait_for(std::chrono::seconds(0)) != std::future_status::ready;
    Result<T> result = call.result.get();
    if (Clock::now() < call.started + kSlowAnswer) {
      window_ = std::min(window_ + 1, most_calls_);
    } else if (was_awaited) {
      window_ = std::max(window_ / 2, fewest_calls_);
    }
    return call.handle(std::move(result));
  }

  std::size_t most_calls_;
  std::size_t fewest_calls_ = most_calls_;
  std::size_t window_ = most_calls_;
  std::uint64_t most_bytes_;
  std::uint64_t bytes_ = 0;
  std::deque<Call> calls_;
};

}  // namespace khazana::tools
