#pragma once

/// Policies that are written only in the names of the first release. They must compile, unchanged, against both that
/// release and the present interface, so do not bring them up to date.

#include "policies/registry.h"

namespace released {

/// Optimistic. It refuses to move its home, and with `reads=aggressive` at a copy, refuses writes there with an error
/// that quotes `delta`.
[[nodiscard]] khazana::policies::Module settled_module();

/// Forwards every hook to the built-in policy `inner`, and is named "wrapped-" and that name.
[[nodiscard]] khazana::policies::Module wrapper_module(const char* inner);

/// Sends 1, 2, 3 and so on as vouchers. The home refuses those below 3.
[[nodiscard]] khazana::policies::Module third_try_module();

}  // namespace released
