#include "tools/apps/edge/demand/speculation/prefetcher.h"

#include <utility>

namespace khazana::tools::edge::demand {

Prefetcher::Prefetcher(std::size_t documents, std::function<void(DocumentId)> fetch)
    : fetch_(std::move(fetch)), quiet_until_(documents) {
  while (threads_.size() < kThreads) {
    threads_.emplace_back([this] { work(); });
  }
}

Prefetcher::~Prefetcher() {
  const std::scoped_lock lock(mutex_);
  is_stopping_ = true;
  changed_.notify_all();
}

void Prefetcher::want(DocumentId document, Clock::time_point now) {
  Clock::time_point until = quiet_until_[document];
  if (now < until || !quiet_until_[document].compare_exchange_strong(until, now + kQuietTime)) {
    return;
  }
  const std::scoped_lock lock(mutex_);
  if (waiting_.size() == kMostWaiting) {
    waiting_.pop_front();
  }
  waiting_.push_back(document);
  changed_.notify_one();
}

void Prefetcher::work() {
  while (true) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return is_stopping_ || !waiting_.empty(); });
    if (is_stopping_) {
      return;
    }
    const DocumentId document = waiting_.front();
    waiting_.pop_front();
    lock.unlock();
    fetch_(document);
  }
}

}  // namespace khazana::tools::edge::demand
