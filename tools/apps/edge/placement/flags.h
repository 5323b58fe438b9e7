#pragma once

/// Flags that several placement commands share. Each stores into a variable that must outlive it.

#include <string>
#include <vector>

#include "tools/apps/edge/command.h"
#include "tools/apps/edge/placement/placer/rules.h"

namespace khazana::tools::edge::placement {

struct TopologyFiles {
  std::string nodes;
  std::string links;
};

void add_flags(Command& command, TopologyFiles& files);
void add_flags(Command& command, Thresholds& thresholds);
/// Takes a path that begins with a slash, and drops any at its end.
[[nodiscard]] ValueParser root_into(std::string& path);

}  // namespace khazana::tools::edge::placement
