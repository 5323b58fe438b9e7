#include "kserver/core/transfer/sliced_read.h"

#include <algorithm>
#include <iterator>
#include <utility>

#include "schema/rare_path.h"

namespace khazana::core {
namespace {

/// Roughly the most that finding one run costs, which is when tentative updates lie on its object.
constexpr std::uint64_t kWorkPerRun = 8;

}  // namespace

std::vector<Run> first_runs(const View& view, const std::string& object, Range range, std::size_t most) {
  // Finding short runs one by one would be slow, so they are taken a window at a time.
  const std::uint64_t window = 4 * most;
  if (range.length() <= window) {
    return view.runs(object, range);
  }
  std::vector<Run> runs;
  for (; !range.empty() && runs.size() < most; range.begin = runs.back().range.end) {
    Run next = view.first_run(object, range);
    if (next.range.length() >= window / 8 || next.range.end == range.end) {
      runs.push_back(std::move(next));
    } else {
      std::ranges::move(view.runs(object, overlap(range, {0, range.begin + window})), std::back_inserter(runs));
    }
  }
  return runs;
}

Task<> read_in_slices(CopyState& copy, Pages& pages, SnapshotRef snapshot, const View& view, std::string object,
                      Range range, TakePieces take, Deadline& deadline) {
  while (!range.empty()) {
    co_await copy.context.turn.yield();  // Also before the first slice: one event may have woken many reads.
    std::vector<Run> runs = first_runs(view, object, range, 1 + copy.context.options.tuning.slice_work / kWorkPerRun);
    range.begin = runs.back().range.end;
    copy.context.turn.charge(runs.size());
    std::vector<peer::Piece> pieces = co_await pages.read(snapshot, std::move(runs), deadline);
    if (!take(std::move(pieces)) || range.empty()) {
      break;
    }
    rare_path<"read: a range had more runs than one slice takes">();
  }
  co_return {};
}

}  // namespace khazana::core
