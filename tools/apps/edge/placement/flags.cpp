#include "tools/apps/edge/placement/flags.h"

#include "tools/apps/edge/gateway/root.h"

namespace khazana::tools::edge::placement {

void add_flags(Command& command, TopologyFiles& files) {
  command.parameters.insert(
      command.parameters.end(),
      {{"--nodes", "FILE", "The places of a network: CSV with the columns id and name", into(files.nodes)},
       {"--links", "FILE", "Its links: CSV with the columns from and to", into(files.links)}});
}

void add_flags(Command& command, Thresholds& thresholds) {
  const auto take_deletion = [&thresholds](const std::string& word) {
    return parse_size(word).map([&](std::uint64_t bytes) { thresholds.deletion_bytes = static_cast<double>(bytes); });
  };
  command.parameters.insert(
      command.parameters.end(),
      {{"--redeployment", "R", "How many times over a new replica must repay its cost in a period (default: 4)",
        into(thresholds.redeployment, 0, 1e6)},
       {"--deletion", "SIZE", "A replica that serves no more in a period goes (default: R/2 times its size)",
        take_deletion},
       {"--migration", "SHARE", "A replica moves to where more than this of its demand is (default: 0.6)",
        into(thresholds.migration, 0.5, 1)}});
}

ValueParser root_into(std::string& path) {
  return [&path](const std::string& word) -> Status {
    path = gateway::Root(word).path();
    if (!word.starts_with('/') || !gateway::Root("/").prefix_of(path)) {
      return fail(ErrorCode::invalid, in_quotes(word) + " must begin with /, and have no ., .. or empty name");
    }
    return {};
  };
}

}  // namespace khazana::tools::edge::placement
