#pragma once

/// Pipelines many asynchronous calls, with a bound on how many are outstanding.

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

  /// Once there is room, gives `start` the callback for its call. A failure is an earlier call's, and starts nothing.
  [[nodiscard]] Status add(const std::function<void(Callback<T>)>& start, Handler handle, std::uint64_t bytes = 0) {
    while (calls_.size() >= most_calls_ || bytes_ >= most_bytes_) {
      if (Status handled = handle_oldest(); !handled) {
        return handled;
      }
    }
    calls_.push_back({begin_call<T>(start), std::move(handle), bytes});
    bytes_ += bytes;
    return {};
  }

  /// Handles every call, so that no write is left in doubt without a word, and returns the first failure.
  [[nodiscard]] Status finish() {
    Status status;
    while (!calls_.empty()) {
      const Status handled = handle_oldest();
      status = status ? handled : status;
    }
    return status;
  }

 private:
  struct Call {
    std::future<Result<T>> result;
    Handler handle;
    std::uint64_t bytes = 0;
  };

  Status handle_oldest() {
    Call call = std::move(calls_.front());
    calls_.pop_front();
    bytes_ -= call.bytes;
    return call.handle(call.result.get());
  }

  std::size_t most_calls_;
  std::uint64_t most_bytes_;
  std::uint64_t bytes_ = 0;
  std::deque<Call> calls_;
};

}  // namespace khazana::tools
