#pragma once

/// The commands `kedge serve` and `kedge deploy`.

#include "tools/apps/edge/command.h"
#include "tools/apps/edge/gateway_plugin.h"

namespace khazana::tools::edge::gateway {

[[nodiscard]] Command serve_command(std::vector<PluginFactory> plugin_factories);
[[nodiscard]] Command deploy_command();

}  // namespace khazana::tools::edge::gateway
