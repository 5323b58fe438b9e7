#pragma once

/// The `ksim experiment` command, which runs experiments and prints or plots their figures.

#include <cstdint>
#include <string>
#include <vector>

namespace khazana::sim::experiments {

/// The arguments of `ksim experiment`.
struct Command {
  std::string name;
  std::string rtt_file;
  std::string log_file;
  std::string plots_folder;
  std::uint64_t seed = 1;
  bool json = false;
  bool quick = false;
};

/// Of the experiments, and "all".
[[nodiscard]] std::vector<std::string> names();
/// Returns the exit code.
[[nodiscard]] int execute(const Command& command);

}  // namespace khazana::sim::experiments
