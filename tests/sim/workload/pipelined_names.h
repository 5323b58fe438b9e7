#pragma once

/// Clients that pipeline creations, writes and removals which depend on each other, and the check that these take
/// effect as if each had waited for the one before it.

#include <cstdint>
#include <optional>
#include <string>

#include "tests/sim/cluster.h"

namespace khazana::sim {

class PipelinedNames {
 public:
  explicit PipelinedNames(World& world) : world_(world) {}

  /// Sends one pipeline to a directory that nobody else uses, and makes the directory for the next.
  [[nodiscard]] Task<> run_one(Client& client);

 private:
  /// It holds one file, "a". Another client made both, so their home is often another server.
  struct Directory {
    std::string path;
    Kid kid;
    Kid file;
  };
  class Pipeline;

  World& world_;
  std::optional<Directory> next_;
  std::uint64_t directories_ = 0;
};

}  // namespace khazana::sim
