#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "khazana/client.h"

namespace khazana::tools::edge::demand {

/// In this server's copies, unpins whichever of `others` are pinned, and then pins `wanted`. Gives how many it
/// unpinned. It is safe to repeat.
[[nodiscard]] Result<std::uint64_t> move_pins(const Client& client, const std::vector<std::string>& others,
                                              const std::vector<std::string>& wanted);

}  // namespace khazana::tools::edge::demand
