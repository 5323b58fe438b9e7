#pragma once

/// Runs one benchmark on Khazana and on another system, its peer, and judges the ratio against a target.

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tools/development/bench/statistics.h"

namespace khazana::tools::bench {

enum class Size { full, quick };

template <class T>
[[nodiscard]] T by_size(Size size, T full, T quick) {
  return size == Size::full ? full : quick;
}

/// One piece of work, done by Khazana and by a peer.
struct Comparison {
  std::string name;
  std::string work;
  std::string peer;
  std::string program;  ///< The peer's, if it has one. Without it the comparison is skipped.
  std::string unit = "calls/s";
  Better better = Better::higher;
  double target = 1;  ///< The least ratio that will do.
  std::string note;   ///< How the two differ, in durability or otherwise.
  /// Starts both, measures them, checks what they stored and stops them. Throws if any of that fails.
  std::function<Runs(Size)> measure;
};

enum class Verdict { met, missed, skipped, failed };

struct Outcome {
  Comparison comparison;
  Size size = Size::full;
  Verdict verdict = Verdict::failed;
  std::optional<Summary> summary;
  std::string reason;  ///< Why there is no summary.
  Runs runs;
};

using Trial = std::function<Run()>;

/// Runs each `count` times by turns. They also take turns to go first, so that drift favours neither.
[[nodiscard]] Runs interleave(int count, const Trial& khazana, const Trial& peer);

[[nodiscard]] Outcome compare(const Comparison& comparison, Size size);

}  // namespace khazana::tools::bench
