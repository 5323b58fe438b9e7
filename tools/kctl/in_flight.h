#pragma once

#include <cstddef>
#include <deque>
#include <functional>
#include <future>
#include <memory>
#include <utility>

#include "khazana/options.h"

namespace khazana::tools::kctl {

/// Keeps a bounded number of asynchronous calls going, and handles their results in order on the caller's thread.
template <class T>
class InFlight {
 public:
  using Handler = std::function<Status(Result<T>)>;

  explicit InFlight(std::size_t limit) : limit_(limit) {}

  /// Once there is room, gives `start` the callback for its call. A failure is an earlier call's, and starts nothing.
  [[nodiscard]] Status add(const std::function<void(Callback<T>)>& start, Handler handle) {
    if (Status room = shrink_to(limit_ - 1); !room) {
      return room;
    }
    auto promise = std::make_shared<std::promise<Result<T>>>();
    calls_.push_back({promise->get_future(), std::move(handle)});
    start([promise](Result<T> result) { promise->set_value(std::move(result)); });
    return {};
  }

  [[nodiscard]] Status finish() { return shrink_to(0); }

 private:
  struct Call {
    std::future<Result<T>> result;
    Handler handle;
  };

  Status shrink_to(std::size_t count) {
    while (calls_.size() > count) {
      Call call = std::move(calls_.front());
      calls_.pop_front();
      if (Status handled = call.handle(call.result.get()); !handled) {
        return handled;
      }
    }
    return {};
  }

  std::size_t limit_;
  std::deque<Call> calls_;
};

}  // namespace khazana::tools::kctl
