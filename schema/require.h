#pragma once

#include <source_location>

namespace khazana {

[[noreturn]] void broken_invariant(const char* what, std::source_location where);

/// Stops the process if an invariant is broken, in release builds too. Never use it on input.
inline void require(bool holds, const char* what, std::source_location where = std::source_location::current()) {
  if (!holds) [[unlikely]] {
    broken_invariant(what, where);
  }
}

}  // namespace khazana
