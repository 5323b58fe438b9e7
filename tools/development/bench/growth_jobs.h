#pragma once

/// The jobs of `kbench growth`.

#include <string_view>
#include <vector>

#include "tools/development/bench/growth.h"
#include "tools/development/bench/process.h"

namespace khazana::tools::bench {

[[nodiscard]] std::vector<Job> growth_jobs();

/// Each client has a thread and several descriptors, so no one process could hold ten thousand. kbench starts itself
/// again with this as its first word, to hold some.
inline constexpr std::string_view kHoldClients = "--hold-clients";
/// What that process does. It returns only after a failure.
[[nodiscard]] Status hold_clients(const Words& words);

}  // namespace khazana::tools::bench
