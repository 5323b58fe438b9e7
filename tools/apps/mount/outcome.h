#pragma once

/// Maps Khazana's errors to errno values.

#include <cerrno>
#include <string_view>
#include <utility>

#include "khazana/result.h"

namespace khazana::tools::mount {

/// A value, or the errno that the kernel is to be given.
template <class T>
using Outcome = tl::expected<T, int>;

[[nodiscard]] inline tl::unexpected<int> refuse(int number) { return tl::unexpected<int>(number); }

/// The errnos that depend on which call failed.
struct ErrnoChoices {
  int not_found = ESTALE;  ///< ESTALE makes the kernel look the path up again, if it has one.
  int conflict = EPERM;    ///< For when the reason does not settle it, or an older server sends none.
};

/// An errno says little, so unless it is routine, the cause goes to stderr after `name`.
[[nodiscard]] int errno_of(const Error& error, std::string_view name, ErrnoChoices choices = {});

template <class T>
[[nodiscard]] Outcome<T> outcome_of(Result<T> result, std::string_view name, ErrnoChoices choices = {}) {
  return std::move(result).map_error([&](const Error& error) { return errno_of(error, name, choices); });
}

}  // namespace khazana::tools::mount
