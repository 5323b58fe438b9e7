#pragma once

/// Replays a branch of a region's history on the model, and places each operation in it.
///
/// A region has one timeline, or two if it has forked. Nothing is promised about the order of events across a fork,
/// but each side must keep the policy's promises by itself. So each side gets the reads that it served and the writes
/// that it acknowledged, and the same checks run on both.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "tests/sim/history/history.h"

namespace khazana::sim {

/// An operation as one timeline sees it. A write that only the other side acknowledged has an unknown outcome here.
struct PlacedOperation : Operation {
  std::optional<std::uint64_t> snapshot;  ///< The commit that it read, if it read on this side.
  std::uint64_t commit = 0;               ///< The commit that decided its write, or 0.
  bool applied = false;                   ///< That commit applied it, and did not only keep it as a conflict.
  bool salvaged = false;                  ///< A copy sent it again after a fork.
};

struct Timeline {
  /// The attributes that were in force once commit `number` had been made.
  [[nodiscard]] const Attributes& attributes_at(std::uint64_t number) const {
    return branch.commits[number - 1].attributes;
  }
  /// Whether the write was acknowledged by its own server first, and committed later.
  [[nodiscard]] bool was_written_back(const PlacedOperation& write) const {
    return branch.commits[write.commit - 1].header.update.sequence != 0;
  }
  /// For a check's report: the region, the side, the operation, and then `what`.
  [[nodiscard]] std::string describe(const PlacedOperation& operation, std::string_view what) const;

  const RegionHistory& region;
  const Branch& branch;
  std::string name;
  std::vector<PlacedOperation> operations;  ///< In the order of the region's, which is that in which they began.
  std::vector<State> states;                ///< By commit number.
};

struct Timelines {
  Timeline surviving;
  std::optional<Timeline> abandoned;
};

/// Reports a request that was applied twice, and a change that nobody asked for.
[[nodiscard]] Timelines replay(World& world, const RegionHistory& region);

}  // namespace khazana::sim
