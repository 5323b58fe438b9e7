#pragma once

#include <string_view>

#include "khazana/result.h"

/// An error's code and the first words of its message both say what became of a write. These change the two together.
namespace khazana::core {

/// For a write that may have been applied, whatever `error` says of one try or step. `because` goes before its cause.
[[nodiscard]] Error as_unknown(const Error& error, std::string_view because = "");

/// For a write that was not applied, though `error` may leave open what became of an earlier step. An error that is
/// neither `unavailable` nor `unknown` stays as it is.
[[nodiscard]] Error as_not_applied(const Error& error);

}  // namespace khazana::core
