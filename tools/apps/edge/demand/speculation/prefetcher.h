#pragma once

/// Fetches predicted documents in the background.

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "tools/apps/edge/demand/log/web_log.h"

namespace khazana::tools::edge::demand {

/// Fetches documents on threads of its own, so that no request waits for one.
class Prefetcher {
 public:
  using Clock = std::chrono::steady_clock;

  /// A document is fetched at most once in this time, however many visits call for it.
  static constexpr std::chrono::seconds kQuietTime{10};
  static constexpr std::size_t kMostWaiting = 1024;
  static constexpr std::size_t kThreads = 4;

  Prefetcher(std::size_t documents, std::function<void(DocumentId)> fetch);
  /// Waits for the fetches that have begun, and drops the others.
  ~Prefetcher();

  /// Any thread may call it. When too many are waiting, the oldest is dropped: its client has moved on.
  void want(DocumentId document, Clock::time_point now);

 private:
  void work();

  std::function<void(DocumentId)> fetch_;
  std::vector<std::atomic<Clock::time_point>> quiet_until_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<DocumentId> waiting_;
  bool is_stopping_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace khazana::tools::edge::demand
