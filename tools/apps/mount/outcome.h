#pragma once

#include <cerrno>
#include <string_view>
#include <utility>

#include "khazana/result.h"

namespace khazana::tools::mount {

/// A value, or the errno that the kernel is to be given.
template <class T>
using Outcome = tl::expected<T, int>;

[[nodiscard]] inline tl::unexpected<int> refuse(int number) { return tl::unexpected<int>(number); }

/// The errno of the two codes whose meaning depends on the call.
struct Meanings {
  int not_found = ESTALE;  ///< On which the kernel looks a path up again, if it has one.
  int conflict = EPERM;
};

/// An errno says little, so unless it is routine, the cause goes to stderr after `name`.
[[nodiscard]] int errno_of(const Error& error, std::string_view name, Meanings meanings = {});

template <class T>
[[nodiscard]] Outcome<T> outcome_of(Result<T> result, std::string_view name, Meanings meanings = {}) {
  return std::move(result).map_error([&](const Error& error) { return errno_of(error, name, meanings); });
}

}  // namespace khazana::tools::mount
