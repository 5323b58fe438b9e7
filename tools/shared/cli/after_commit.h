#pragma once

/// Words a failure that comes after a write has already been applied.

#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools {

/// Wraps the result of a step that follows a successful write. Its failure must not claim that nothing was applied, or
/// invite a retry. `done` says what has already happened.
template <class T>
[[nodiscard]] Result<T> after_commit(std::string_view done, Result<T> result) {
  if (!result) {
    Error& error = result.error();
    error.code = error.code == ErrorCode::unknown ? error.code : ErrorCode::failed;
    error.message = std::string(done) + ", but a later step failed: " + error.message;
  }
  return result;
}

}  // namespace khazana::tools
