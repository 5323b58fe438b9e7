#pragma once

/// Parses distinguished names (DNs) into the canonical keys under which entries are stored.

#include <cstddef>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools::directory {

/// The key that all spellings of a distinguished name share, whatever their letter case, spacing, escapes and quotes.
/// Keys are stored, so a DN's key must never change.
[[nodiscard]] Result<std::string> key_of(std::string_view dn);

/// A parent's is less than its children's.
[[nodiscard]] std::size_t depth_of(std::string_view key);

}  // namespace khazana::tools::directory
