#pragma once

/// The commands `kedge learn`, `kedge plan` and `kedge replay`, and the gateway plug-in that prefetches.

#include "tools/apps/edge/command.h"
#include "tools/apps/edge/gateway_plugin.h"

namespace khazana::tools::edge::demand {

[[nodiscard]] Command learn_command();
[[nodiscard]] Command plan_command();
[[nodiscard]] Command replay_command();
[[nodiscard]] PluginFactory speculation();

}  // namespace khazana::tools::edge::demand
