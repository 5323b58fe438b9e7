#pragma once

/// Reports the failures of a repeated step without flooding stderr.

#include <string>
#include <utility>

#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::placement {

/// Prints a step's failure on stderr, unless the previous attempt failed with the same code.
class FailureLog {
 public:
  void note(const Status& status) {
    const ErrorCode code = status ? ErrorCode::ok : status.error().code;
    if (std::exchange(code_, code) != code && !status) {
      notify(status.error().message);
    }
  }

 private:
  ErrorCode code_ = ErrorCode::ok;
};

}  // namespace khazana::tools::edge::placement
