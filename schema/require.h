#pragma once

/// Assertions that stay on in release builds.

namespace khazana {

[[noreturn]] void broken_invariant(const char* what, const char* file, int line);

/// Stops the process if an invariant is broken, in release builds too. Never use it on input.
/// The builtins stand in for std::source_location, which clang 14 lacks.
inline void require(bool holds, const char* what, const char* file = __builtin_FILE(), int line = __builtin_LINE()) {
  if (!holds) [[unlikely]] {
    broken_invariant(what, file, line);
  }
}

}  // namespace khazana
