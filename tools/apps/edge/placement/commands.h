#pragma once

#include "tools/apps/edge/attendant.h"
#include "tools/apps/edge/command.h"

namespace khazana::tools::edge::placement {

[[nodiscard]] Command place_command();
[[nodiscard]] Command route_command();
[[nodiscard]] Command simulate_command();
[[nodiscard]] Attendance membership();

}  // namespace khazana::tools::edge::placement
