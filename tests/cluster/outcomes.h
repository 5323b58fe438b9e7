#pragma once

#include <doctest/doctest.h>

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <ostream>
#include <random>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "khazana/options.h"

/// How tests wait for, and look at, what the library returns.
namespace khazana::testing {

/// Only turns a hang into a failure: no test that passes waits this long.
inline constexpr std::chrono::seconds kPatience{60};

/// The value. A failure ends the test.
template <class T>
T must(Result<T> result) {
  const std::string failure = result ? "" : result.error().message;
  REQUIRE_MESSAGE(result.has_value(), failure);
  if constexpr (!std::is_void_v<T>) {
    return std::move(*result);
  }
}

template <class T>
ErrorCode code_of(const Result<T>& result) {
  return result ? ErrorCode::ok : result.error().code;
}

inline bool contains(std::string_view text, std::string_view part) { return text.find(part) != std::string_view::npos; }

/// Bytes in which a misplaced piece would show. The same each time.
inline std::string noise(std::size_t size) {
  std::minstd_rand source(size);
  std::string bytes(size, '\0');
  for (char& byte : bytes) {
    byte = static_cast<char>(source() >> 8U);
  }
  return bytes;
}

/// Collects what callbacks get, for the test's thread.
template <class T>
class Inbox {
 public:
  [[nodiscard]] Callback<T> callback() const {
    return [shared = shared_](Result<T> result) {
      const std::scoped_lock lock(shared->mutex);
      shared->results.push_back(std::move(result));
      shared->arrived.notify_one();
    };
  }

  Result<T> take() {
    std::unique_lock lock(shared_->mutex);
    const bool called = shared_->arrived.wait_for(lock, kPatience, [this] { return !shared_->results.empty(); });
    REQUIRE_MESSAGE(called, "a callback was never called");
    Result<T> result = std::move(shared_->results.front());
    shared_->results.pop_front();
    return result;
  }

  [[nodiscard]] bool empty() const {
    const std::scoped_lock lock(shared_->mutex);
    return shared_->results.empty();
  }

 private:
  struct Shared {
    std::mutex mutex;
    std::condition_variable arrived;
    std::deque<Result<T>> results;
  };
  std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
};

}  // namespace khazana::testing
