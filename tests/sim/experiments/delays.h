#pragma once

/// Reads the round trips between sites that the experiments run on.

#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "khazana/text.h"

namespace khazana::sim::experiments {

/// Round trips, by the sites at their two ends. The diagonal has that of each site's LAN.
using Delays = std::vector<std::vector<Duration>>;

/// A header names at least two sites, after a corner cell. Each then has a row, in any order: its name, and its round
/// trips in milliseconds. Cells are apart by commas, or by semicolons or tabs, and then may have decimal commas.
[[nodiscard]] Result<Delays> parse_delays(std::string_view csv);

}  // namespace khazana::sim::experiments
