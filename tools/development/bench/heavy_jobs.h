#pragma once

/// The jobs of `kbench growth` that could stall a server or flood a link. docs/reference/scale.md describes them.

#include <cstdint>
#include <vector>

#include "tools/development/bench/growth.h"

namespace khazana::tools::bench {

[[nodiscard]] std::vector<Cost> grow_burst(std::uint64_t count, Size size);
[[nodiscard]] std::vector<Cost> grow_backlog(std::uint64_t count, Size size);
[[nodiscard]] std::vector<Cost> grow_bundle(std::uint64_t count, Size size);
[[nodiscard]] std::vector<Cost> grow_dead_home(std::uint64_t count, Size size);

}  // namespace khazana::tools::bench
