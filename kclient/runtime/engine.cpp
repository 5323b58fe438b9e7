#include "kclient/runtime/engine.h"

#include <chrono>
#include <cstdlib>
#include <stdexcept>
#include <utility>

#include "kclient/transport/threads.h"
#include "schema/require.h"

namespace khazana::kclient {
namespace {

constexpr std::chrono::days kLongestTimeout{365};
/// A released loop goes unrun for at most twice this long. It must be short, because a server that is stopping waits
/// for its clients to notice.
constexpr std::chrono::milliseconds kUnattended{50};

/// The engine whose loop this thread has.
struct Running {
  Engine* engine = nullptr;
  Engine::Wait* borrower = nullptr;
};

Running& running() {
  thread_local Running here;
  return here;
}

std::string server_of(const ClientOptions& options) {
  if (!options.server.empty()) {
    return options.server;
  }
  const char* from_environment = ::secure_getenv("KHAZANA_SERVER");
  return from_environment != nullptr && *from_environment != '\0' ? from_environment : "127.0.0.1:7400";
}

}  // namespace

Result<std::shared_ptr<Engine>> Engine::start(const ClientOptions& options) {
  if (options.timeout <= Duration::zero() || options.timeout > kLongestTimeout) {
    return fail(ErrorCode::invalid, "the timeout must be more than 0, and at most " + format_duration(kLongestTimeout));
  }
  auto address = transport::parse_address(server_of(options));
  if (!address) {
    return fail(address.error());
  }
  try {
    Result<KeySource> keys = address->is_unix() ? KeySource() : KeySource::open(options.key_file);
    if (!keys) {
      return fail(keys.error());
    }
    auto engine = std::make_shared<Engine>(std::move(*address), std::move(*keys), options.timeout);
    engine->thread_ = transport::start_without_signals([engine] { engine->run(); });
    return engine;
  } catch (const std::runtime_error& error) {
    return fail(ErrorCode::failed, std::string("cannot start a client: ") + error.what());
  }
}

bool Engine::on_an_engine_thread() { return running().engine != nullptr && !running().engine->is_inherited(); }

Engine::Engine(transport::Address address, KeySource keys, Duration timeout)
    : LoopDriver(std::move(address), std::move(keys), timeout),
      wakeup_(loop(), [this] { on_wake(); }),
      take_own_posts_(loop(), [this] { on_wake(); }) {}

void Engine::run() {
  running().engine = this;
  do {
    loop().run();
  } while (rest());
}

bool Engine::rest() {
  std::unique_lock lock(mutex_);
  if (last_finished_ != nullptr) {
    std::exchange(last_finished_, nullptr)->release();
  }
  if (phase_ == Phase::running && posted_.empty() && is_idle()) {
    holder_ = Holder::nobody;
    wanted_ = false;
    while (!recalled_.wait_for(lock, kUnattended, [this] { return holder_ == Holder::own_thread; })) {
      if (!std::exchange(used_, false) && holder_ == Holder::nobody) {
        holder_ = Holder::own_thread;
      }
    }
    // A wakeup, and not a task. A task would send the posted calls before the loop could notice that the connection
    // has ended.
    wakeup_.notify();
  }
  return phase_ != Phase::stopped;
}

void Engine::post(Work work) {
  if (is_inherited()) {
    return work();
  }
  std::unique_lock lock(mutex_);
  if (phase_ == Phase::stopped) {
    lock.unlock();
    const std::scoped_lock one_at_a_time(late_work_mutex_);
    work();
    return;
  }
  posted_.push_back(std::move(work));
  if (running().engine == this && running().borrower != nullptr) {
    take_own_posts_.schedule();
  } else {
    wake(std::move(lock));
  }
}

void Engine::wake(std::unique_lock<std::mutex> lock) {
  wanted_ = true;
  if (holder_ == Holder::nobody) {
    holder_ = Holder::own_thread;
    lock.unlock();
    recalled_.notify_one();
  } else {
    lock.unlock();
    wakeup_.notify();
  }
}

void Engine::stop() {
  if (is_inherited()) {
    return;
  }
  const bool from_callback = thread_.get_id() == std::this_thread::get_id();
  std::unique_lock lock(mutex_);
  phase_ = Phase::stopping;
  wake(std::move(lock));
  if (from_callback) {
    thread_.detach();
  } else {
    thread_.join();
  }
}

void Engine::on_wake() {
  run_posted();
  std::unique_lock lock(mutex_);
  if (phase_ == Phase::stopping && holder_ == Holder::own_thread) {
    lock.unlock();
    shut_down();
  }
}

void Engine::run_posted() {
  std::vector<Work> batch;
  {
    const std::scoped_lock lock(mutex_);
    if (holder_ == Holder::borrower && wanted_) {
      return loop().stop();
    }
    batch.swap(posted_);
  }
  for (const Work& work : batch) {
    work();
  }
}

void Engine::shut_down() {
  // Held to the end, so that late work cannot overtake what was posted before it.
  const std::scoped_lock one_at_a_time(late_work_mutex_);
  run_posted();
  close();
  loop().stop();
  while (true) {
    run_posted();
    const std::scoped_lock lock(mutex_);
    if (posted_.empty()) {
      phase_ = Phase::stopped;
      return;
    }
  }
}

Engine::Wait::Wait(Engine& engine) : engine_(engine.shared_from_this()) {
  {
    const std::scoped_lock lock(engine_->mutex_);
    if (engine_->holder_ != Holder::nobody) {
      return;
    }
    engine_->holder_ = Holder::borrower;
    engine_->used_ = true;
  }
  running() = {engine_.get(), this};
  // Notice now if the connection has ended. A write that is sent on it would count as sent, and might then have to
  // fail as "outcome unknown".
  poll();
}

void Engine::Wait::poll() noexcept { engine_->loop().poll(); }

void Engine::Wait::finish() {
  if (running().borrower == this) {
    finished_ = true;
    engine_->loop().stop();
  } else if (running().engine == engine_.get() && engine_->is_idle() && engine_->last_finished_ == nullptr) {
    engine_->last_finished_ = this;
    engine_->loop().stop();
  } else {
    const std::scoped_lock lock(engine_->mutex_);
    release();
  }
}

void Engine::Wait::release() {
  finished_ = true;
  released_.notify_one();
}

void Engine::Wait::wait() noexcept {
  if (running().borrower == this) {
    engine_->loop().run();
    give_back();
  }
  std::unique_lock lock(engine_->mutex_);
  released_.wait(lock, [this] { return finished_; });
}

void Engine::Wait::give_back() {
  if (running().borrower != this) {
    return;
  }
  running() = {};
  std::unique_lock lock(engine_->mutex_);
  require(engine_->holder_ == Holder::borrower, "nobody takes the loop from a borrower");
  engine_->holder_ = Holder::nobody;
  if (engine_->wanted_ || !engine_->posted_.empty() || !engine_->is_idle()) {
    engine_->wake(std::move(lock));
  }
}

}  // namespace khazana::kclient
