#pragma once

/// Tests what caused an Error, and adds to its message without losing the cause.

#include <algorithm>
#include <initializer_list>
#include <string_view>
#include <utility>

#include "khazana/result.h"

namespace khazana::tools {

/// Whether `error` has `code` and one of `reasons`. Older servers send no reason, and then the code alone decides.
[[nodiscard]] inline bool is_caused_by(const Error& error, ErrorCode code, std::initializer_list<Reason> reasons) {
  return error.code == code &&
         (error.reason == Reason::unspecified || std::ranges::find(reasons, error.reason) != reasons.end());
}

/// Whether a conditional write was refused because another client created, changed or removed its target first.
[[nodiscard]] inline bool lost_race(const Error& error) {
  return is_caused_by(error, ErrorCode::conflict,
                      {Reason::exists, Reason::missing, Reason::version_differs, Reason::concurrent_change});
}

/// Adds "; NOTE" to the message, and keeps the code and the reason.
[[nodiscard]] inline tl::unexpected<Error> fail_with_note(Error error, std::string_view note) {
  error.message.append("; ").append(note);
  return fail(std::move(error));
}

}  // namespace khazana::tools
