#include "tools/apps/edge/gateway/workers.h"

#include <system_error>
#include <utility>

namespace khazana::tools::edge::gateway {

Workers::~Workers() {
  {
    const std::scoped_lock lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  for (std::thread& thread : threads_) {
    thread.join();
  }
}

bool Workers::run(std::function<void()> job) {
  const std::scoped_lock lock(mutex_);
  if (stopping_ || (busy_threads_ + jobs_.size() >= threads_.size() && !add_thread())) {
    return false;
  }
  jobs_.push_back(std::move(job));
  changed_.notify_one();
  return true;
}

bool Workers::add_thread() {
  if (threads_.size() >= most_threads_) {
    return false;
  }
  try {
    threads_.emplace_back([this] { work(); });
    return true;
  } catch (const std::system_error&) {
    return false;
  }
}

void Workers::work() {
  std::unique_lock lock(mutex_);
  for (;;) {
    changed_.wait(lock, [this] { return stopping_ || !jobs_.empty(); });
    if (stopping_) {
      return;
    }
    std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    ++busy_threads_;
    lock.unlock();
    std::exchange(job, nullptr)();
    lock.lock();
    --busy_threads_;
  }
}

}  // namespace khazana::tools::edge::gateway
