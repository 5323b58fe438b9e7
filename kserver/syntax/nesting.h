#pragma once

/// Rejects TOML or JSON that is nested too deeply. The parsing libraries walk, copy and destroy documents recursively,
/// so a deep enough document would overflow the stack.

#include <cstddef>
#include <string_view>

#include "khazana/result.h"

namespace khazana::syntax {

/// The limit on the parts of a dotted key or table header, and on the brackets and braces that are open at once.
inline constexpr std::size_t kMaxNesting = 32;

/// Call it before parsing `text`. Fails with `invalid`, and names the line. It checks nothing except the depth.
[[nodiscard]] Status check_nesting(std::string_view text);

}  // namespace khazana::syntax
