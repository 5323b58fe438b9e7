#include "kclient/transport/loop.h"

#include <algorithm>
#include <stdexcept>
#include <string>
#include <utility>

#include "khazana/standard_streams.h"
#include "schema/require.h"

namespace khazana::transport {

void check_uv(int status, const char* doing) {
  if (status < 0) {
    throw std::runtime_error(std::string("cannot ") + doing + ": " + uv_strerror(status));
  }
}

Loop::Loop() {
  occupy_standard_descriptors();  // libuv aborts when it closes a descriptor of its own that has such a number.
  check_uv(uv_loop_init(&raw_), "start an event loop");
  raw_.data = this;
  before_sleep_ = std::make_unique<Handle<uv_prepare_t>>(
      [this] { run_tasks(); }, [this](uv_prepare_t* raw) { return uv_prepare_init(&raw_, raw); });
  uv_prepare_start(before_sleep_->get(), Handle<uv_prepare_t>::call);
}

Loop::~Loop() {
  before_sleep_.reset();
  uv_walk(
      &raw_, [](uv_handle_t* handle, void*) { require(uv_is_closing(handle) != 0, "a handle outlived its loop"); },
      nullptr);
  while (uv_run(&raw_, UV_RUN_DEFAULT) != 0) {
  }
  require(uv_loop_close(&raw_) == 0, "a request outlived its loop");
}

void Loop::run() { run(UV_RUN_DEFAULT); }

void Loop::poll() { run(UV_RUN_NOWAIT); }

void Loop::run(uv_run_mode mode) {
  uv_run(&raw_, mode);
  if (thrown_) {
    std::rethrow_exception(std::exchange(thrown_, nullptr));
  }
}

void Loop::run_tasks() {
  while (!tasks_.empty()) {
    Task* task = tasks_.front();
    tasks_.pop_front();
    if (task != nullptr) {
      task->slot_ = nullptr;
      const Callback work = task->work_;  // A copy, since the work may destroy its task.
      work();
      require_own_process();
    }
  }
}

void Loop::require_own_process() const {
  require(!is_inherited(), "a child that is forked in a callback exits or execs, and does not return from it");
}

Task::~Task() {
  if (slot_ != nullptr) {
    *slot_ = nullptr;
  }
}

void Task::schedule() {
  if (slot_ == nullptr) {
    slot_ = &loop_.tasks_.emplace_back(this);
  }
}

Timer::Timer(Loop& loop, Callback on_expiry)
    : handle_(std::move(on_expiry), [&](uv_timer_t* raw) { return uv_timer_init(loop.raw(), raw); }) {}

void Timer::start(Duration delay) {
  // libuv counts from the start of the turn, which may be long past.
  uv_update_time(handle_.get()->loop);
  const auto delay_ms = std::chrono::ceil<std::chrono::milliseconds>(std::clamp(delay, {}, Duration::max() / 2));
  uv_timer_start(handle_.get(), Handle<uv_timer_t>::call, static_cast<std::uint64_t>(delay_ms.count()), 0);
}

Wakeup::Wakeup(Loop& loop, Callback on_wake)
    : handle_(std::move(on_wake),
              [&](uv_async_t* raw) { return uv_async_init(loop.raw(), raw, Handle<uv_async_t>::call); }) {}

SignalWatch::SignalWatch(Loop& loop, int signal, Callback on_signal)
    : handle_([call = std::move(on_signal)](int) { call(); },
              [&](uv_signal_t* raw) { return uv_signal_init(loop.raw(), raw); }) {
  check_uv(uv_signal_start(handle_.get(), decltype(handle_)::call, signal), "watch for a signal");
}

}  // namespace khazana::transport
