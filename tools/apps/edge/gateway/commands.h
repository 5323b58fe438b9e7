#pragma once

#include "tools/apps/edge/attendant.h"
#include "tools/apps/edge/command.h"

namespace khazana::tools::edge::gateway {

[[nodiscard]] Command serve_command(std::vector<Attendance> attendances);
[[nodiscard]] Command deploy_command();

}  // namespace khazana::tools::edge::gateway
