#pragma once

/// Turns an asynchronous call into a future.

#include <functional>
#include <future>
#include <memory>
#include <utility>

#include "khazana/options.h"

namespace khazana {

/// `start` begins the call with the callback that it is given. The callback may outlive the future.
/// Never wait for the future inside a callback of the library: the result could not arrive.
template <class T>
[[nodiscard]] std::future<Result<T>> begin_call(const std::function<void(Callback<T>)>& start) {
  auto promise = std::make_shared<std::promise<Result<T>>>();
  auto result = promise->get_future();
  start([promise](Result<T> outcome) { promise->set_value(std::move(outcome)); });
  return result;
}

}  // namespace khazana
