#include "tools/development/bench/comparison.h"

#include <exception>
#include <utility>

#include "tools/development/bench/process.h"

namespace khazana::tools::bench {

Runs interleave(int count, const Trial& khazana, const Trial& peer) {
  Runs runs;
  for (int pair = 0; pair < count; ++pair) {
    if (pair % 2 == 0) {
      runs.khazana.push_back(khazana());
    }
    runs.peer.push_back(peer());
    if (pair % 2 != 0) {
      runs.khazana.push_back(khazana());
    }
  }
  return runs;
}

Outcome compare(const Comparison& comparison, Size size) {
  if (!comparison.program.empty() && !find_program(comparison.program)) {
    return {comparison, size, Verdict::skipped, std::nullopt, comparison.program + " is not installed"};
  }
  try {
    Runs runs = comparison.measure(size);
    const Summary summary = summarize(runs, comparison.better);
    return {comparison, size, summary.ratio >= comparison.target ? Verdict::met : Verdict::missed,
            summary,    "",   std::move(runs)};
  } catch (const std::exception& error) {
    return {comparison, size, Verdict::failed, std::nullopt, error.what()};
  }
}

}  // namespace khazana::tools::bench
