#pragma once

/// Converts between a local file's timestamp and the time in Metadata.

#include <ctime>

#include "khazana/region.h"

namespace khazana::tools {

/// Never WallTime(), which in an edit would ask for the time of the write. A time out of range is clamped.
[[nodiscard]] WallTime wall_time(const timespec& time);
[[nodiscard]] timespec timespec_of(WallTime time);

}  // namespace khazana::tools
