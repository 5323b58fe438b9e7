#pragma once

/// Generates load, times it, and verifies the results.

#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/text.h"
#include "tools/development/bench/comparison.h"
#include "tools/development/bench/loopback.h"

namespace khazana::tools::bench {

inline constexpr std::size_t kValueBytes = 256;

/// Printable bytes that look random, and that depend on `seed` alone.
[[nodiscard]] std::string payload(std::uint64_t seed, std::size_t bytes = kValueBytes);
/// Throws, naming `what`, unless the two are equal.
void verify(std::string_view what, std::string_view got, std::string_view written);

[[nodiscard]] double seconds_since(Clock::time_point start);
/// How many pairs of runs a comparison has, unless each takes many seconds.
[[nodiscard]] inline int usual_pairs(Size size) { return by_size(size, 5, 2); }
[[nodiscard]] inline int slow_pairs(Size size) { return by_size(size, 3, 1); }

/// Each client has a thread, and makes its next call when the last returns. The figure is calls a second, in all.
[[nodiscard]] Run time_calls(Duration length, std::size_t clients, const std::function<void(std::size_t client)>& call);
[[nodiscard]] inline Run time_calls(Size size, std::size_t clients,
                                    const std::function<void(std::size_t client)>& call) {
  return time_calls(std::chrono::milliseconds(by_size(size, 500, 150)), clients, call);
}

/// Counts what callbacks report, for one thread that waits.
class CompletionCounter {
 public:
  void add();
  void fail(const std::string& why);
  /// Throws after a failure, or kTimeout.
  void wait_for(std::size_t count, std::string_view what);

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t count_ = 0;
  std::size_t awaited_ = 0;
  std::string failure_;
};

/// Checks that a follower gets `records` once each and in order, and then adds one to `done`.
class Follower {
 public:
  Follower(const std::vector<std::string>& records, CompletionCounter& done) : records_(records), done_(done) {}
  void hear(std::string_view record);

 private:
  const std::vector<std::string>& records_;
  CompletionCounter& done_;
  std::size_t heard_ = 0;
};

}  // namespace khazana::tools::bench
