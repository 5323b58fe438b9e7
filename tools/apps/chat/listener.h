#pragma once

/// Follows a room, and reports each new message and each change of connectivity.

#include <cstdint>
#include <functional>
#include <mutex>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "tools/apps/chat/message.h"
#include "tools/apps/chat/room.h"
#include "tools/shared/cli/wakeup.h"

namespace khazana::tools::chat {

/// What has happened in a room since the last news, and how it stands now.
struct News {
  std::vector<Message> messages;
  std::vector<std::string> notices;
  bool cut_off = false;
  bool tentative = false;  ///< The home has yet to commit some of what was heard.
};

/// Delivers each message of a room exactly once.
class Listener {
 public:
  /// Gets one piece of news at a time, mostly on the library's threads, and may block.
  using Show = std::function<Status(const News&)>;

  /// `stopped` is raised when `status` becomes a failure.
  Listener(const Room& room, const Wakeup& stopped, Show show);

  /// Begins with the last `history` messages.
  [[nodiscard]] Status start(std::uint64_t history);
  /// Why it has stopped, if it has.
  [[nodiscard]] Status status() const;
  /// Stops, once it has shown all that has reached the server.
  [[nodiscard]] Status finish();

 private:
  [[nodiscard]] Status hear(const Records& batch);
  [[nodiscard]] Status hear_of_commits();
  [[nodiscard]] Status tell(News news);
  void watch_name(const std::stop_token& stop);
  void stop_if_failed(const Status& status);

  const Room& room_;
  const Wakeup& stopped_;
  Show show_;

  mutable std::mutex status_mutex_;
  Status status_;

  std::mutex news_mutex_;  ///< For the four below, and held while `show_` runs.
  Cursor heard_;
  bool cut_off_ = false;
  bool tentative_ = false;
  bool warned_of_tentative_ = false;

  Subscription messages_;
  Subscription commits_;
  std::jthread name_watcher_;
};

}  // namespace khazana::tools::chat
