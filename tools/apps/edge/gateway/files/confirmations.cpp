#include "tools/apps/edge/gateway/files/confirmations.h"

#include <atomic>
#include <future>
#include <memory>

namespace khazana::tools::edge::gateway {

void Confirmations::send(Duration timeout) {
  if (waiting_.empty()) {
    return;
  }
  struct Round {
    std::atomic<std::size_t> unanswered;
    std::promise<void> answered;
  };
  const auto round = std::make_shared<Round>();
  round->unanswered = waiting_.size();
  const std::future<void> answered = round->answered.get_future();
  for (auto& asked : waiting_) {
    client_.stat(asked.first, [round, waiters = std::move(asked.second)](const Result<Stat>& now) {
      for (const Waiter& waiter : waiters) {
        waiter(now);
      }
      if (--round->unanswered == 0) {
        round->answered.set_value();
      }
    });
  }
  waiting_.clear();
  answered.wait_for(timeout);
}

}  // namespace khazana::tools::edge::gateway
