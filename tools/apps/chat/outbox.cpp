#include "tools/apps/chat/outbox.h"

#include <utility>

namespace khazana::tools::chat {

Outbox::Outbox(const Room& room, OnFailure on_failure)
    : room_(room), on_failure_(std::move(on_failure)), thread_([this](const std::stop_token& stop) { run(stop); }) {}

void Outbox::send(std::string line) {
  const std::scoped_lock lock(mutex_);
  waiting_.push_back(std::move(line));
  filled_.notify_one();
}

Status Outbox::finish() {
  thread_.request_stop();
  thread_.join();
  return outcome_;
}

void Outbox::run(const std::stop_token& stop) {
  for (auto lines = take(stop); !lines.empty(); lines = take(stop)) {
    if (const Status said = room_.say(lines); !said) {
      outcome_ = said;
      on_failure_(said.error(), lines);
    }
  }
}

std::vector<std::string> Outbox::take(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  filled_.wait(lock, stop, [this] { return !waiting_.empty(); });
  return std::exchange(waiting_, {});
}

}  // namespace khazana::tools::chat
