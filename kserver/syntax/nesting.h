#pragma once

#include <cstddef>
#include <string_view>

#include "khazana/result.h"

namespace khazana::syntax {

/// Of the parts of a dotted key or a table's header, and of the brackets and braces that are open at once.
inline constexpr std::size_t kMostNesting = 32;

/// Call it on TOML or JSON before parsing that. The libraries walk, copy or destroy a document by recursion, so one
/// that is deep enough overflows the stack. Fails as `invalid`, and names the line. It judges nothing else.
[[nodiscard]] Status check_nesting(std::string_view text);

}  // namespace khazana::syntax
