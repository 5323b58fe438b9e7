#include "tests/sim/checks/durability.h"

#include <fmt/format.h>

#include <algorithm>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

class DurabilityChecker {
 public:
  DurabilityChecker(World& world, const History& history, const Timelines& timelines)
      : world_(world),
        history_(history),
        region_(timelines.surviving.region),
        surviving_(timelines.surviving),
        abandoned_(timelines.abandoned ? *timelines.abandoned : timelines.surviving) {
    for (const State& state : surviving_.states) {
      ever_applied_.merge(state.tags());
    }
  }

  void run() {
    for (std::size_t i = 0; i < region_.operations.size(); ++i) {
      check_outcome(region_.operations[i], surviving_.operations[i], abandoned_.operations[i]);
    }
    if (region_.fork) {
      check_salvage();
      check_lost_names();
    }
  }

 private:
  /// `here` and `there` are the operation on the surviving and the abandoned side. Without a fork they are the same.
  void check_outcome(const Operation& told, const PlacedOperation& here, const PlacedOperation& there) {
    const bool is_committed = here.commit != 0 || there.commit != 0;
    if (told.outcome == Outcome::not_applied) {
      check<"outcome: a refused write is not applied">(world_, !is_committed, [&] {
        return surviving_.describe(here, "it was applied, and its client was told that it was not");
      });
    }
    if (told.outcome != Outcome::acknowledged) {
      return;
    }
    if (const Version version = told.acknowledged_as; version.number != 0) {
      const bool is_right = (surviving_.branch.contains(version) && here.commit == version.number) ||
                            (abandoned_.branch.contains(version) && there.commit == version.number);
      check<"durability: a write has the version that it was acknowledged with">(
          world_, is_right, [&] { return surviving_.describe(here, "it was acknowledged as " + to_string(version)); });
    } else {
      check<"durability: a tentative write commits">(
          world_, is_committed || excuse<"a tentative write was only on the restored disk">(was_only_on_restored(told)),
          [&] { return surviving_.describe(here, "it was acknowledged, and never committed"); });
    }
    if (is_committed && !here.applied && !there.applied) {
      check_kept_as_conflict(here);
    }
  }

  [[nodiscard]] bool was_only_on_restored(const Operation& write) const {
    const std::optional<Restore>& restore = history_.restore;
    return restore && write.host == restore->host && write.began < restore->at &&
           std::ranges::none_of(write.tags(), [&](Tag tag) { return restore->surviving.contains(tag); });
  }

  void check_kept_as_conflict(const PlacedOperation& write) {
    const std::set<Tag> tags = write.tags();
    const bool was_damaged = std::ranges::any_of(tags, [&](Tag tag) { return region_.damaged.contains(tag); });
    // The home turns an update away if it lost its token, its policy or its lineage, or if the home cannot keep the
    // bytes that it overwrites. Otherwise only damage or a fork keeps it from applying.
    const bool may_be_refused = region_.changes_policy || region_.attributes.policy == "strict" || was_damaged ||
                                write.steps.front().lineage != 0 || region_.home_may_lack_bytes() || write.salvaged;
    check<"durability: a write becomes a conflict only for a documented reason">(
        world_, may_be_refused, [&] { return surviving_.describe(write, "it was acknowledged, and not applied"); });

    // What is left of a damaged update becomes a conflict later than the update commits.
    const bool may_follow_backup = write.commit == 0 || was_damaged;
    for (const Tag tag : tags) {
      const bool is_kept = region_.conflicts.contains(tag) ||
                           excuse<"a cell of an update was damaged on every disk">(history_.destroyed.contains(tag)) ||
                           excuse<"a conflict's cell was damaged at the home">(region_.was_damaged_at_a_home(tag)) ||
                           excuse<"a conflict was only at the restored home">(was_restored() && may_follow_backup);
      check<"durability: a write that is not applied is kept as a conflict">(world_, is_kept, [&] {
        return surviving_.describe(write, fmt::format("{} was neither applied nor kept as a conflict", tag));
      });
    }
  }

  [[nodiscard]] bool was_restored() const { return region_.fork && !region_.was_taken_over(); }

  /// What the abandoned side had written since the fork, and still held at its end, must come back.
  void check_salvage() {
    const std::set<Tag> last = abandoned_.states.back().tags();
    for (const PlacedOperation& write : abandoned_.operations) {
      for (const Tag tag : write.commit > region_.fork->last_shared ? write.tags() : std::set<Tag>()) {
        if (!last.contains(tag)) {
          continue;
        }
        const bool is_back = ever_applied_.contains(tag) || region_.conflicts.contains(tag) ||
                             excuse<"a commit's cell was only on the restored disk">(
                                 was_restored() && !history_.restore->surviving.contains(tag)) ||
                             excuse<"a cell of an abandoned commit was damaged">(region_.damaged.contains(tag));
        check<"fork: what a disk holds of the abandoned side comes back">(world_, is_back, [&] {
          return abandoned_.describe(write, fmt::format("{} was on another disk, and is gone", tag));
        });
      }
    }
  }

  /// An object that a takeover left out must come back as a conflict, as far as the old home still had it.
  void check_lost_names() {
    const std::uint64_t takeover = region_.fork->last_shared + 1;
    if (takeover > region_.commits.size() || !loses_names(region_.commits[takeover - 1].header)) {
      return;
    }
    std::set<Tag> lost = surviving_.states[takeover - 1].tags();
    const std::set<Tag> kept = surviving_.states[takeover].tags();
    const std::set<Tag> last = abandoned_.states.back().tags();
    std::erase_if(lost, [&](Tag tag) { return kept.contains(tag) || !last.contains(tag); });
    for (const Tag tag : lost) {
      const bool is_back = region_.conflicts.contains(tag) ||
                           excuse<"a cell of an abandoned commit was damaged">(region_.damaged.contains(tag));
      check<"fork: an object whose name was lost comes back">(
          world_, is_back, [&] { return fmt::format("{}: {} was at the old home, and is gone", region_.path, tag); });
    }
  }

  World& world_;
  const History& history_;
  const RegionHistory& region_;
  const Timeline& surviving_;
  const Timeline& abandoned_;
  std::set<Tag> ever_applied_;
};

}  // namespace

void check_durability(World& world, const History& history, const Timelines& timelines) {
  DurabilityChecker(world, history, timelines).run();
}

}  // namespace khazana::sim
