#pragma once

/// An example of an added policy. docs/guides/writing-a-policy.md walks through it.

#include "policies/registry.h"

namespace counter {

/// `policy=counter`: a file that holds one signed 64-bit total. Appending "+5\n" at any server adds 5 to it.
/// The setting `ceiling` limits the total.
[[nodiscard]] khazana::policies::Module counter_module();

}  // namespace counter
