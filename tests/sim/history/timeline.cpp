#include "tests/sim/history/timeline.h"

#include <fmt/format.h>
#include <xxhash.h>

#include <algorithm>
#include <map>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

/// The id under which every copy sends the appends of a lost commit again.
UpdateId salvage_id(const Commit& lost) {
  const std::string version = to_string(lost.version);
  return lost.update.sequence != 0 ? lost.update
                                   : UpdateId{Incarnation{XXH3_64bits(version.data(), version.size()) << 1U}, 1};
}

/// A copy that salvages a lost commit has the bytes that it left, and not its edits. These are those bytes, as appends.
std::vector<Step> as_appends(const PlacedOperation& lost, const State& after) {
  const std::set<Tag> tags = lost.tags();
  std::vector<Step> steps;
  for (const auto& [name, object] : after.objects) {
    Step step{.kind = EditKind::append, .object = name};
    std::ranges::copy_if(object.cells, std::back_inserter(step.tags), [&](Tag tag) { return tags.contains(tag); });
    if (!step.tags.empty()) {
      steps.push_back(std::move(step));
    }
  }
  return steps;
}

/// Whether `commit` did nothing to `before` but make these appends.
bool is_only(const std::vector<Step>& appends, const Commit& commit, const State& before, std::uint64_t cell_bytes) {
  if (commit.unlisted) {
    return true;  // Only appends are ever salvaged as they were.
  }
  return std::ranges::is_permutation(appends, commit.changes, {}, &Step::object, &Change::object) &&
         std::ranges::all_of(commit.changes, [&](const Change& change) {
           const std::uint64_t old_cells = before.read(change.object, kEverything).value_or(Cells()).size();
           const std::uint64_t cells = std::ranges::find(appends, change.object, &Step::object)->tags.size();
           const Range added{old_cells * cell_bytes, (old_cells + cells) * cell_bytes};
           return change.info && change.info->size == added.end && change.ranges == std::vector{added};
         });
}

class Replayer {
 public:
  /// `abandoned` is the other side of a fork, if `branch` is the side that survives one.
  Replayer(World& world, const RegionHistory& region, const Branch& branch, const Timeline* abandoned)
      : world_(world), timeline_{region, branch, region.path}, abandoned_(abandoned) {
    for (const Operation& operation : region.operations) {
      if (!operation.steps.empty()) {
        by_request_[operation.request] = timeline_.operations.size();
      }
      timeline_.operations.push_back({operation});
    }
    for (std::size_t i = 0; abandoned != nullptr && i < abandoned->operations.size(); ++i) {
      if (const PlacedOperation& lost = abandoned->operations[i]; lost.applied && is_lost(lost)) {
        by_salvage_id_[salvage_id(abandoned->branch.commits[lost.commit - 1].header)] = i;
      }
    }
  }

  Timeline run() && {
    timeline_.states.resize(1);
    if (timeline_.region.kind == RegionKind::file) {
      timeline_.states[0].objects[""].commit = 1;
    }
    for (const Committed& commit : timeline_.branch.commits) {
      timeline_.states.push_back(timeline_.states.back());
      apply(commit.header);
    }
    for (std::size_t i = 0; i < timeline_.operations.size(); ++i) {
      place_read(timeline_.operations[i]);
      place_write(timeline_.operations[i], abandoned_ != nullptr && is_lost(abandoned_->operations[i]));
    }
    return std::move(timeline_);
  }

 private:
  [[nodiscard]] bool is_lost(const PlacedOperation& on_abandoned_side) const {
    return on_abandoned_side.commit > timeline_.region.fork->last_shared;
  }

  void apply(const Commit& commit) {
    const std::uint64_t number = commit.version.number;
    if (loses_names(commit)) {
      std::erase_if(timeline_.states.back().objects,
                    [&](const auto& each) { return !timeline_.region.names_kept.contains(each.first); });
    }
    const auto lost = by_salvage_id_.find(commit.salvaged);
    const auto requested = by_request_.find(commit.request);
    const bool is_known = lost != by_salvage_id_.end() || requested != by_request_.end();
    check<"once: each change is some client's write">(world_, is_known || number == 1 || commit.changes.empty(), [&] {
      return fmt::format("{}: commit {} is nobody's write", timeline_.name, number);
    });
    if (!is_known) {
      return;
    }
    const std::size_t index = lost != by_salvage_id_.end() ? lost->second : requested->second;
    PlacedOperation& operation = timeline_.operations[index];
    // After a fork, a whole copy of an update may follow one whose data was damaged, and that was not applied.
    const bool is_first = operation.commit == 0 || (abandoned_ != nullptr && !operation.applied && commit.verbatim);
    check<"once: no write is applied twice">(world_, is_first || !commit.verbatim, [&] {
      return timeline_.describe(operation, fmt::format("commit {} repeats it", number));
    });
    if (!is_first) {
      return;
    }
    operation.commit = number;
    operation.applied = commit.verbatim;
    operation.salvaged = commit.salvaged.sequence != 0;
    State& state = timeline_.states.back();
    if (lost != by_salvage_id_.end()) {
      const PlacedOperation& original = abandoned_->operations[index];
      std::vector<Step> appends = as_appends(original, abandoned_->states[original.commit]);
      if (operation.applied && is_only(appends, commit, state, timeline_.region.cell_bytes)) {
        operation.steps = std::move(appends);
      }
    }
    for (const Step& step : operation.applied ? operation.steps : std::vector<Step>()) {
      state.apply(step, number);
    }
  }

  /// A version that both sides have could have been served by either. Before the fork, it counts for both. Afterwards
  /// it belongs to the only home that can still be at that version: a restored one, or one that has been replaced.
  void place_read(PlacedOperation& operation) const {
    if (!operation.read_version || !timeline_.branch.contains(*operation.read_version)) {
      return;
    }
    const std::optional<Fork>& fork = timeline_.region.fork;
    const bool is_ambiguous =
        fork && operation.read_version->number <= fork->last_shared && operation.ended >= fork->at;
    if (!is_ambiguous || (fork->cause == Fork::Cause::restore) == (abandoned_ != nullptr)) {
      operation.snapshot = operation.read_version->number;
    }
  }

  /// Keeps an acknowledgement only on the side that it is a promise about.
  void place_write(PlacedOperation& operation, bool was_lost) const {
    if (!timeline_.region.fork || operation.outcome != Outcome::acknowledged) {
      return;
    }
    const bool is_of_this_side = operation.acknowledged_as.number != 0
                                     ? timeline_.branch.contains(operation.acknowledged_as)
                                     : operation.commit != 0 && !operation.salvaged && !was_lost;
    if (!is_of_this_side) {
      operation.outcome = Outcome::unknown;
      operation.acknowledged_as = {};
    }
  }

  World& world_;
  Timeline timeline_;
  const Timeline* abandoned_;
  std::map<RequestId, std::size_t> by_request_;
  std::map<UpdateId, std::size_t> by_salvage_id_;
};

}  // namespace

std::string Timeline::describe(const PlacedOperation& operation, std::string_view what) const {
  const std::string commit = operation.commit != 0 ? fmt::format(", in commit {}", operation.commit) : "";
  return fmt::format("{}: {}{}: {}", name, to_string(operation), commit, what);
}

Timelines replay(World& world, const RegionHistory& region) {
  if (!region.fork) {
    return {Replayer(world, region, region, nullptr).run(), std::nullopt};
  }
  Timeline abandoned = Replayer(world, region, region.fork->abandoned, nullptr).run();
  Timeline surviving = Replayer(world, region, region, &abandoned).run();
  abandoned.name += fmt::format(" (the side that was abandoned after commit {})", region.fork->last_shared);
  surviving.name += fmt::format(" (the side that survived after commit {})", region.fork->last_shared);
  return {std::move(surviving), std::move(abandoned)};
}

}  // namespace khazana::sim
