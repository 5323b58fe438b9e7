#include "tests/sim/checks/conflicts.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

/// A cell that one write destroyed, and another had written.
struct Overwrite {
  const PlacedOperation& winner;
  const PlacedOperation& loser;
  Tag tag;
  std::uint64_t index;    ///< Of the cell in its object.
  std::uint64_t lineage;  ///< Of the object.
};

bool winner_saw_it(const Overwrite& overwrite) {
  return std::ranges::any_of(overwrite.winner.observations, [&](const Observation& seen) {
    return seen.cells && std::ranges::count(*seen.cells, overwrite.tag) > 0;
  });
}

bool winner_missed_it(const Overwrite& overwrite, RegionKind kind) {
  const PlacedOperation& winner = overwrite.winner;
  if (winner.outcome == Outcome::acknowledged && overwrite.loser.began > winner.ended) {
    return true;
  }
  // Had the write arrived, only a later tentative one could have hidden it.
  return kind == RegionKind::file && !winner.observations.empty() && !winner.tentative && winner.snapshot &&
         *winner.snapshot < overwrite.loser.commit;
}

/// The later updates of a lineage that has lost are applied to its conflict, as they would have been to the file. What
/// they overwrite there is kept, unless it was written at their own server.
bool was_rewritten_in_conflict(const Timeline& timeline, const Overwrite& overwrite) {
  return overwrite.lineage != 0 && std::ranges::any_of(timeline.operations, [&](const PlacedOperation& write) {
           return write.host == overwrite.loser.host && write.commit > overwrite.winner.commit && !write.applied &&
                  write.steps.front().lineage == overwrite.lineage && write.steps.front().offset == overwrite.index;
         });
}

void check_overwrite(World& world, const Timeline& timeline, const Overwrite& overwrite) {
  const RegionHistory& region = timeline.region;
  const Tag tag = overwrite.tag;
  const bool is_kept = region.conflicts.contains(tag);
  if (winner_missed_it(overwrite, region.kind)) {
    const bool is_right = is_kept ||
                          excuse<"a conflict's cell was damaged at the home">(region.was_damaged_at_a_home(tag)) ||
                          excuse<"a losing writer overwrote its own server's cell in its conflict">(
                              was_rewritten_in_conflict(timeline, overwrite));
    check<"silent loss: what is overwritten unseen is kept">(world, is_right, [&] {
      return timeline.describe(overwrite.winner, fmt::format("it destroyed {}, unseen, and no conflict was kept", tag));
    });
  }
  // An update says what it has seen as a prefix of each origin's updates, and that ends at the first hidden one.
  if (region.kind == RegionKind::file && winner_saw_it(overwrite) &&
      !excuse<"a writer may have seen past a hidden update of an earlier policy">(region.changes_policy &&
                                                                                  overwrite.winner.tentative)) {
    const bool is_right = !is_kept ||
                          excuse<"a rewritten file is kept whole, with what had been seen">(
                              overwrite.lineage != 0 || overwrite.winner.steps.front().new_lineage != 0) ||
                          excuse<"a former home hands back bytes that were overwritten knowingly">(
                              region.fork || region.home_may_lack_bytes());
    check<"false conflict: what is overwritten knowingly is not kept">(
        world, is_right, [&] { return timeline.describe(overwrite.winner, fmt::format("it had seen {}", tag)); });
  }
}

void check_overwrites(World& world, const Timeline& timeline) {
  std::map<Tag, const PlacedOperation*> writers;
  for (const PlacedOperation& operation : timeline.operations) {
    for (const Tag tag : operation.tags()) {
      writers[tag] = &operation;
    }
  }
  for (const PlacedOperation& winner : timeline.operations) {
    if (!winner.applied || timeline.attributes_at(winner.commit).policy != "lww") {
      continue;
    }
    const std::set<Tag> after = timeline.states[winner.commit].tags();
    for (const auto& [name, object] : timeline.states[winner.commit - 1].objects) {
      for (std::uint64_t i = 0; i < object.cells.size(); ++i) {
        if (const Tag tag = object.cells[i]; tag != 0 && !after.contains(tag)) {
          check_overwrite(world, timeline, {winner, *writers.at(tag), tag, i, object.lineage});
        }
      }
    }
  }
}

}  // namespace

void check_lww_conflicts(World& world, const Timelines& timelines) {
  check_overwrites(world, timelines.surviving);
  // A home that was replaced brings its conflicts back. One that was restored has lost those since its backup.
  if (timelines.surviving.region.was_taken_over()) {
    check_overwrites(world, *timelines.abandoned);
  }
}

}  // namespace khazana::sim
