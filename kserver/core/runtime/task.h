#pragma once

/// The coroutine type in which the core writes work that may have to wait.

#include <coroutine>
#include <exception>
#include <optional>
#include <type_traits>
#include <utility>

#include "khazana/result.h"

namespace khazana::core {

/// An exception that ended a task on this thread, and that the scheduler has yet to rethrow.
inline std::exception_ptr& parked_exception() {
  thread_local std::exception_ptr parked;
  return parked;
}

/// The part of a task's promise that does not depend on its result type.
struct TaskState {
  /// Marks the task as done, passes any error to the tasks that fail with it, and returns the coroutine to resume.
  std::coroutine_handle<> finish() noexcept {
    TaskState* task = this;
    for (task->done = true; task->error && task->fails_with_it != nullptr; task->done = true) {
      task->fails_with_it->error = std::move(task->error);
      task = task->fails_with_it;
    }
    return task->waiter;
  }

  std::optional<Error> error;
  bool done = false;
  std::coroutine_handle<> waiter = std::noop_coroutine();
  TaskState* fails_with_it = nullptr;
};

/// Work that may wait, and ends with a T or an Error. It starts at once, and destroying the Task cancels it.
///
/// Inside a task, `co_await` on a Task or a Result gives the value, or ends the awaiting task with the error. `co_await
/// task.attempt()` gives the Result instead.
///
/// g++ 12 destroys a braced temporary or a lambda twice if it is part of a `co_await` expression. Store it in a named
/// variable first.
template <class T = void>
class [[nodiscard]] Task {
 public:
  struct promise_type;  // NOLINT(readability-identifier-naming): the language names it.
  using Handle = std::coroutine_handle<promise_type>;

  template <bool kPassesErrorOn>
  struct Awaiter {
    [[nodiscard]] bool await_ready() const { return awaited->done && !(kPassesErrorOn && awaited->error); }

    template <class Promise>
    std::coroutine_handle<> await_suspend(std::coroutine_handle<Promise> waiter) {
      awaited->waiter = waiter;
      if constexpr (kPassesErrorOn) {
        awaited->fails_with_it = &waiter.promise();
      }
      return awaited->done ? awaited->finish() : std::noop_coroutine();
    }

    auto await_resume() {
      if constexpr (!kPassesErrorOn) {
        return awaited->error ? Result<T>(fail(std::move(*awaited->error))) : std::move(*awaited->value);
      } else if constexpr (!std::is_void_v<T>) {
        return std::move(**awaited->value);
      }
    }

    promise_type* awaited;
  };

  template <class U>
  struct Unwrap {
    [[nodiscard]] bool await_ready() const { return result->has_value(); }
    std::coroutine_handle<> await_suspend(Handle task) {
      task.promise().error = std::move(result->error());
      return task.promise().finish();
    }
    auto await_resume() {
      if constexpr (!std::is_void_v<U>) {
        return std::move(**result);
      }
    }

    Result<U>* result;
  };

  struct promise_type : TaskState {  // NOLINT(readability-identifier-naming)
    struct Final : std::suspend_always {
      std::coroutine_handle<> await_suspend(Handle task) noexcept { return task.promise().finish(); }
    };

    Task get_return_object() { return Task(Handle::from_promise(*this)); }
    std::suspend_never initial_suspend() noexcept { return {}; }
    Final final_suspend() noexcept { return {}; }
    // The core throws only for a damaged store. The exception must not unwind through coroutines, because their frames
    // have owners. So it is saved here, and the scheduler rethrows it.
    void unhandled_exception() {
      parked_exception() = std::current_exception();
      error = Error{.code = ErrorCode::unknown,
                    .message = "the server is stopping: its store is damaged",
                    .reason = Reason::damaged};
    }

    void return_value(Result<T> result) {
      if (result) {
        value.emplace(std::move(result));
      } else {
        error = std::move(result.error());
      }
    }

    template <class U>
    auto await_transform(Task<U>&& task) {
      return task.passing_error_on();
    }
    template <class U>
    auto await_transform(Result<U>&& result) {
      return Unwrap<U>{&result};
    }
    template <class Other>
    Other&& await_transform(Other&& other) {
      return std::forward<Other>(other);
    }

    std::optional<Result<T>> value;
  };

  Task(Task&& other) noexcept : handle_(std::exchange(other.handle_, {})) {}
  Task& operator=(Task&&) = delete;
  ~Task() {
    if (handle_) {
      handle_.destroy();
    }
  }

  [[nodiscard]] bool done() const { return handle_.promise().done; }
  [[nodiscard]] Awaiter<false> attempt() const { return {&handle_.promise()}; }
  [[nodiscard]] Awaiter<true> passing_error_on() const { return {&handle_.promise()}; }

 private:
  explicit Task(Handle handle) : handle_(handle) {}

  Handle handle_;
};

}  // namespace khazana::core
