#pragma once

/// A scope guard.

#include <utility>

namespace khazana::core {

/// Calls a function when it is destroyed, which also happens when its task fails or is cancelled.
template <class Function>
class OnExit {
 public:
  explicit OnExit(Function function) : function_(std::move(function)) {}
  OnExit(const OnExit&) = delete;
  OnExit& operator=(const OnExit&) = delete;
  ~OnExit() { function_(); }

 private:
  Function function_;
};

}  // namespace khazana::core
