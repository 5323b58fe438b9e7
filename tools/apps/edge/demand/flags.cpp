#include "tools/apps/edge/demand/flags.h"

namespace khazana::tools::edge::demand {

void add_log_flags(Command& command, LogFlags& flags) {
  command.parameters.insert(command.parameters.end(),
                            {{.name = "LOG",
                              .help = "In the Common or Combined Log Format; it may be gzip or xz, and - is stdin",
                              .take = into(flags.files),
                              .required = true,
                              .repeated = true},
                             {"--scripts", "", "Take scripts and queries for documents too", into(flags.scripts)},
                             {.name = "--trusted-proxy",
                              .value_name = "NETWORK",
                              .help = "Count a line from there for the client that its X-Forwarded-For field names",
                              .take = [&flags](const std::string& networks) { return flags.proxies.add(networks); },
                              .repeated = true},
                             {"--plot", "FILE", "Draw the results as SVG", into(flags.plot)}});
}

void add_dependency_flags(Command& command, DependencyOptions& options) {
  command.parameters.insert(
      command.parameters.end(),
      {{"--stride", "TIME", "Reads that follow each other within this belong together (default: 5s)",
        into(options.stride)},
       {"--history", "TIME", "How far back reads count towards dependencies (default: 60d)", into(options.history)},
       {"--half-life", "TIME", "The age at which a read counts half (default: 0, for no ageing)",
        into(options.half_life)},
       {"--support", "N", "How often one document must have followed another (default: 2)",
        into(options.support, 1, WebLog::kMostReads)}});
}

void add_local_flag(Command& command, ClientGroups& local) {
  command.parameters.push_back(
      {.name = "--local",
       .value_name = "CLIENTS",
       .help = "A network or domain at the site's home, as 10.0.0.0/8 or example.org; it may be repeated",
       .take = [&local](const std::string& pattern) { return local.add(pattern, "local"); },
       .repeated = true});
}

}  // namespace khazana::tools::edge::demand
