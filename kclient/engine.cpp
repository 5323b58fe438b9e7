#include "kclient/engine.h"

#include <pthread.h>

#include <csignal>
#include <cstdlib>
#include <stdexcept>
#include <utility>

namespace khazana::kclient {
namespace {

constexpr std::chrono::days kLongestTimeout{365};

bool& engine_thread_mark() {
  thread_local bool mark = false;
  return mark;
}

std::string server_of(const ClientOptions& options) {
  if (!options.server.empty()) {
    return options.server;
  }
  const char* from_environment = ::secure_getenv("KHAZANA_SERVER");
  return from_environment != nullptr && *from_environment != '\0' ? from_environment : "127.0.0.1:7400";
}

/// The program's signal handlers should run on the program's threads.
void block_signals() {
  sigset_t all;
  ::sigfillset(&all);
  ::pthread_sigmask(SIG_BLOCK, &all, nullptr);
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
    engine->thread_ = std::thread([engine] {
      block_signals();
      engine_thread_mark() = true;
      engine->loop_.run();
    });
    return engine;
  } catch (const std::runtime_error& error) {
    return fail(ErrorCode::failed, std::string("cannot start a client: ") + error.what());
  }
}

bool Engine::on_an_engine_thread() { return engine_thread_mark(); }

Engine::Engine(transport::Address address, KeySource keys, Duration timeout)
    : channel_(loop_, std::move(address), std::move(keys), timeout),
      wakeup_(loop_, [this] { on_wake(); }),
      alarm_timer_(loop_, [this] { run_alarms(Clock::now()); }) {}

void Engine::post(Work work) {
  std::unique_lock lock(mutex_);
  if (phase_ == Phase::stopped) {
    lock.unlock();
    const std::scoped_lock one_at_a_time(late_work_mutex_);
    work();
    return;
  }
  posted_.push_back(std::move(work));
  lock.unlock();
  wakeup_.notify();
}

void Engine::stop() {
  const bool from_callback = thread_.get_id() == std::this_thread::get_id();
  {
    const std::scoped_lock lock(mutex_);
    phase_ = Phase::stopping;
  }
  wakeup_.notify();
  if (from_callback) {
    thread_.detach();
  } else {
    thread_.join();
  }
}

void Engine::on_wake() {
  run_posted();
  std::unique_lock lock(mutex_);
  if (phase_ == Phase::stopping) {
    lock.unlock();
    shut_down();
  }
}

void Engine::run_posted() {
  std::vector<Work> batch;
  {
    const std::scoped_lock lock(mutex_);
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
  channel_.close();
  run_alarms(Clock::time_point::max());
  loop_.stop();
  while (true) {
    run_posted();
    const std::scoped_lock lock(mutex_);
    if (posted_.empty()) {
      phase_ = Phase::stopped;
      return;
    }
  }
}

void Engine::after(Duration delay, Work work) {
  const auto alarm = alarms_.emplace(Clock::now() + delay, std::move(work));
  if (alarm == alarms_.begin()) {
    alarm_timer_.start(delay);
  }
}

void Engine::run_alarms(Clock::time_point until) {
  while (!alarms_.empty() && alarms_.begin()->first <= until) {
    alarms_.extract(alarms_.begin()).mapped()();
  }
  if (!alarms_.empty()) {
    alarm_timer_.start(std::max(std::chrono::ceil<Duration>(alarms_.begin()->first - Clock::now()), Duration(1)));
  }
}

}  // namespace khazana::kclient
