#pragma once

/// A thread pool that grows on demand.

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace khazana::tools::edge::gateway {

/// Threads for jobs that block. One is added whenever all are busy, so that no job waits for a slow one.
class Workers {
 public:
  explicit Workers(std::size_t most_threads) : most_threads_(most_threads) {}
  Workers(const Workers&) = delete;
  Workers& operator=(const Workers&) = delete;
  /// Waits for the jobs that have begun, and drops the others.
  ~Workers();

  /// Any thread may call it. False if there is no thread to be had. `job` must not throw.
  [[nodiscard]] bool run(std::function<void()> job);

 private:
  [[nodiscard]] bool add_thread();
  void work();

  const std::size_t most_threads_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::function<void()>> jobs_;
  std::vector<std::thread> threads_;
  std::size_t busy_threads_ = 0;
  bool stopping_ = false;
};

}  // namespace khazana::tools::edge::gateway
