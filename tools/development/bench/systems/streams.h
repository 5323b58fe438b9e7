#pragma once

/// The workload of appending records to a log that others follow, for Khazana and for NATS.

#include <cstddef>
#include <string>
#include <vector>

#include "tools/development/bench/statistics.h"

namespace khazana::tools::bench {

/// How many records a pipelining writer leaves unacknowledged.
inline constexpr std::size_t kWindowRecords = 1024;

/// Each pipelines `records` into a new log on a new server, until all are acknowledged and each of `followers` has
/// them. The figure is records a second.
[[nodiscard]] Run stream_through_khazana(const std::vector<std::string>& records, std::size_t followers);
[[nodiscard]] Run stream_through_nats(const std::vector<std::string>& records, std::size_t followers);

}  // namespace khazana::tools::bench
