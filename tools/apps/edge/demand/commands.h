#pragma once

#include "tools/apps/edge/attendant.h"
#include "tools/apps/edge/command.h"

namespace khazana::tools::edge::demand {

[[nodiscard]] Command learn_command();
[[nodiscard]] Command plan_command();
[[nodiscard]] Command replay_command();
[[nodiscard]] Attendance speculation();

}  // namespace khazana::tools::edge::demand
