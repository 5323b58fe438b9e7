#pragma once

/// Adds context to the errors of conits.

#include <string>

#include "khazana/result.h"

namespace khazana::conits {

/// `error` with "CONTEXT: " in front of its message. Its code and reason are kept.
[[nodiscard]] inline Error prefixed(const std::string& context, Error error) {
  error.message.insert(0, context + ": ");
  return error;
}

}  // namespace khazana::conits
