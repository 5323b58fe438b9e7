#pragma once

/// The flags that `learn`, `plan` and `replay` share. Each stores into a variable that must outlive it.

#include <string>
#include <vector>

#include "tools/apps/edge/command.h"
#include "tools/apps/edge/demand/client_groups.h"
#include "tools/apps/edge/demand/dependencies.h"

namespace khazana::tools::edge::demand {

struct LogFlags {
  std::vector<std::string> files;
  bool scripts = false;
  TrustedProxies proxies;
  std::string plot;

  [[nodiscard]] Naming naming() const { return scripts ? any_document : static_document; }
};

void add_log_flags(Command& command, LogFlags& flags);
void add_dependency_flags(Command& command, DependencyOptions& options);
void add_local_flag(Command& command, ClientGroups& local);

}  // namespace khazana::tools::edge::demand
