#pragma once

/// The commands `kedge place`, `kedge route` and `kedge simulate`, and the plug-in that makes a gateway a member of a
/// fleet.

#include "tools/apps/edge/command.h"
#include "tools/apps/edge/gateway_plugin.h"

namespace khazana::tools::edge::placement {

[[nodiscard]] Command place_command();
[[nodiscard]] Command route_command();
[[nodiscard]] Command simulate_command();
[[nodiscard]] PluginFactory membership();

}  // namespace khazana::tools::edge::placement
