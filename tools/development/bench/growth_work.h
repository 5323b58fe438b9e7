#pragma once

/// The work that several jobs of `kbench growth` give their servers.

#include <cstdint>
#include <functional>
#include <string>

#include "khazana/client.h"
#include "tools/development/bench/growth.h"

namespace khazana::tools::bench {

inline constexpr std::size_t kGrowthCallsInFlight = 64;
inline constexpr std::uint64_t kFilesInADirectory = 1000;

/// Makes `count` writes, `at_once` at a time. Throws if any fails.
void write_in_flight(std::uint64_t count, const std::function<void(std::uint64_t index, Callback<Written>)>& start,
                     std::size_t at_once = kGrowthCallsInFlight);
/// Reads `count` paths, and throws unless each holds the payload with its number, counted from `first`.
void read_in_flight(const Client& client, std::uint64_t first, std::uint64_t count,
                    const std::function<std::string(std::uint64_t index)>& path);

/// A run of numbered files.
struct NumberedFiles {
  std::uint64_t first = 0;
  std::uint64_t count = 0;

  [[nodiscard]] std::string path(std::uint64_t index) const;
  void write(const Client& client, const Creation& creation = {}) const;
  void read(const Client& client) const;
};

/// Reads and verifies the last `count` of the `all` records of /log.
void read_last_records(const Client& client, std::uint64_t count, std::uint64_t all);

[[nodiscard]] inline Cost processor_cost(const std::string& what, double seconds) {
  return {"CPU " + what, "s", seconds};
}

}  // namespace khazana::tools::bench
