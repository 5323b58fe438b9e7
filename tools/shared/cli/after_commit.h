#pragma once

#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools {

/// For a step that follows the one that made the change. Its failure must not say that nothing was applied, or invite
/// another try. `done` says what has happened all the same.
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
