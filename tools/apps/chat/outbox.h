#pragma once

/// Queues typed lines and sends them in the background.

#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "tools/apps/chat/room.h"

namespace khazana::tools::chat {

/// Sends lines in order from a thread of its own, so that typing goes on while the server is away.
class Outbox {
 public:
  using OnFailure = std::function<void(const Error&, const std::vector<std::string>& lines)>;

  Outbox(const Room& room, OnFailure on_failure);

  void send(std::string line);
  /// Waits until each line has been sent or has failed, and gives the last failure.
  [[nodiscard]] Status finish();

 private:
  void run(const std::stop_token& stop);
  /// Empty once it is told to stop and nothing is left.
  [[nodiscard]] std::vector<std::string> take(const std::stop_token& stop);

  const Room& room_;
  OnFailure on_failure_;
  Status outcome_;
  std::mutex mutex_;
  std::condition_variable_any filled_;
  std::vector<std::string> waiting_;
  std::jthread thread_;
};

}  // namespace khazana::tools::chat
