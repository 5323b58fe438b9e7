#pragma once

/// libuv's loop and handles, each in an owning type. A handle belongs to the thread that runs its Loop, and must be
/// destroyed before that Loop. It may be destroyed inside any callback, including its own. Constructors throw
/// std::runtime_error if the system refuses a resource.

#include <uv.h>

#include <array>
#include <deque>
#include <exception>
#include <functional>
#include <memory>
#include <span>

#include "kclient/transport/fork.h"
#include "khazana/text.h"

namespace khazana::transport {

using Callback = std::function<void()>;

class Loop;
class Task;

/// Throws std::runtime_error if `status`, from libuv, is an error.
void check_uv(int status, const char* doing);

/// Owns an initialised libuv handle and its callback. libuv closes a handle later, so both outlive this by a turn.
template <class Raw, class Function = Callback>
class Handle {
 public:
  /// `init` calls the handle's uv_*_init, and returns its status.
  template <class Init>
  Handle(Function function, Init init) {
    auto block = std::make_unique<Block>(Block{.function = std::move(function)});
    check_uv(init(&block->raw), "watch for events");
    block_ = block.release();
    block_->raw.data = block_;
  }
  Handle(const Handle&) = delete;
  Handle& operator=(const Handle&) = delete;
  ~Handle() {
    uv_close(reinterpret_cast<uv_handle_t*>(get()),
             [](uv_handle_t* raw) { const std::unique_ptr<Block> closed(static_cast<Block*>(raw->data)); });
  }

  [[nodiscard]] Raw* get() const { return &block_->raw; }
  /// The callback to give to libuv.
  template <class... Arguments>
  static void call(Raw* raw, Arguments... arguments);

 private:
  struct Block {
    Raw raw{};
    Function function;
  };
  Block* block_ = nullptr;
};

class Loop {
 public:
  Loop();
  Loop(const Loop&) = delete;
  Loop& operator=(const Loop&) = delete;
  ~Loop();

  /// Runs until `stop`, and may be called again. An exception from a callback stops it, and is thrown from here.
  void run();
  /// Handles the events that are ready, and waits for none.
  void poll();
  /// Call it from a callback. Tasks that are still scheduled wait for the next `run`.
  void stop() { uv_stop(&raw_); }

  /// Whether this is a forked child's copy, which shares the kernel's part of the parent's, and must never run.
  [[nodiscard]] bool is_inherited() const { return process_.is_inherited(); }

  [[nodiscard]] uv_loop_t* raw() { return &raw_; }
  /// One buffer serves every stream, so that an idle one needs none.
  [[nodiscard]] std::span<char> read_buffer() { return *read_buffer_; }

  /// Calls `work` on behalf of libuv, through whose frames no exception may pass.
  template <class Work>
  static void shield(uv_loop_t* raw, const Work& work) noexcept {
    Loop& loop = *static_cast<Loop*>(raw->data);
    try {
      if (!loop.thrown_) {
        work();
      }
    } catch (...) {
      loop.thrown_ = std::current_exception();
      loop.stop();
    }
    loop.require_own_process();
  }

 private:
  friend class Task;
  using ReadBuffer = std::array<char, std::size_t{256} << 10>;

  void run(uv_run_mode mode);
  void run_tasks();
  void require_own_process() const;

  ProcessMark process_;
  uv_loop_t raw_{};
  std::unique_ptr<ReadBuffer> read_buffer_ = std::make_unique_for_overwrite<ReadBuffer>();
  std::deque<Task*> tasks_;
  std::exception_ptr thrown_;
  std::unique_ptr<Handle<uv_prepare_t>> before_sleep_;
};

template <class Raw, class Function>
template <class... Arguments>
void Handle<Raw, Function>::call(Raw* raw, Arguments... arguments) {
  Loop::shield(raw->loop, [&] { static_cast<Block*>(raw->data)->function(arguments...); });
}

/// Work put off to the end of this turn: after all events that are ready, and before the loop sleeps.
class Task {
 public:
  Task(Loop& loop, Callback work) : loop_(loop), work_(std::move(work)) {}
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  ~Task();

  /// Tasks run in the order in which they were scheduled, and once however often they were.
  void schedule();

 private:
  friend class Loop;
  Loop& loop_;
  Callback work_;
  Task** slot_ = nullptr;  ///< Its place in the loop's queue.
};

class Timer {
 public:
  Timer(Loop& loop, Callback on_expiry);

  /// Fires once, `delay` from now to within a millisecond. Replaces an earlier start.
  void start(Duration delay);
  void stop() { uv_timer_stop(handle_.get()); }

 private:
  Handle<uv_timer_t> handle_;
};

/// The one way into a loop from another thread.
class Wakeup {
 public:
  Wakeup(Loop& loop, Callback on_wake);

  /// Any thread may call it while this exists. Several calls may end in one callback.
  void notify() { uv_async_send(handle_.get()); }

 private:
  Handle<uv_async_t> handle_;
};

/// Turns a signal into a callback, for as long as it exists.
class SignalWatch {
 public:
  SignalWatch(Loop& loop, int signal, Callback on_signal);

 private:
  Handle<uv_signal_t, std::function<void(int)>> handle_;
};

}  // namespace khazana::transport
