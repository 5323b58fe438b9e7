#pragma once

/// The experiments of the two papers. docs/internals/experiments.md has their methods.

#include <cstdint>
#include <vector>

#include "tests/sim/experiments/delays.h"
#include "tools/apps/edge/demand/log/web_log.h"
#include "tools/shared/plot/figure.h"

namespace khazana::sim::experiments {

using namespace tools::plot;  // NOLINT(google-build-using-namespace): every experiment ends in figures.
using tools::edge::demand::WebLog;

struct Inputs {
  Delays delays;
  WebLog log;
  std::uint64_t seed = 1;
  bool quick = false;

  /// How many clients each run of a series has.
  [[nodiscard]] std::vector<std::size_t> crowds() const {
    return quick ? std::vector<std::size_t>{24} : std::vector<std::size_t>{2, 8, 32, 128, 512};
  }
};

// Each throws Failure if a call fails that should not, or what it reads back is wrong.
[[nodiscard]] Figures mixed(const Inputs& inputs);
[[nodiscard]] Figures push_pull(const Inputs& inputs);
[[nodiscard]] Figures partitions(const Inputs& inputs);
[[nodiscard]] Figures directory(const Inputs& inputs);
[[nodiscard]] Figures chat(const Inputs& inputs);
[[nodiscard]] Figures scoreboard(const Inputs& inputs);
[[nodiscard]] Figures trip(const Inputs& inputs);
[[nodiscard]] Figures trip_variations(const Inputs& inputs);

}  // namespace khazana::sim::experiments
