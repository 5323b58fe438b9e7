#pragma once

#include <string>
#include <utility>

#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::placement {

/// For a step that is tried again and again: says its failure on stderr, unless the last try failed alike.
class Complaint {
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
