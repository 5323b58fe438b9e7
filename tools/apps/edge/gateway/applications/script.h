#pragma once

/// Runs an application's shell scripts as child processes.

#include <sys/types.h>

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "tools/shared/cli/descriptor.h"

namespace khazana::tools::edge::gateway {

using Environment = std::map<std::string, std::string>;

/// A shell script and all that it starts, as a process group. They end with this object, or with the gateway,
/// however that ends. One thread at a time may use it.
class Script {
 public:
  /// Runs `text` under `sh -e` in `folder`, with `added` on top of the gateway's environment. It writes to stderr.
  [[nodiscard]] static Result<std::unique_ptr<Script>> start(const std::string& text, const std::string& folder,
                                                             const Environment& added);
  Script(pid_t leader, Descriptor lifeline) : leader_(leader), lifeline_(std::move(lifeline)) {}
  Script(const Script&) = delete;
  Script& operator=(const Script&) = delete;
  /// Sends SIGTERM, waits up to kExitTime for the script itself, and kills what is left.
  ~Script();

  /// Nothing while it runs. A signal that ended it counts as 128 plus its number.
  [[nodiscard]] std::optional<int> exit_code() const;

 private:
  pid_t leader_;
  Descriptor lifeline_;
};

}  // namespace khazana::tools::edge::gateway
