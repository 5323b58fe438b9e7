#include "tests/sim/checks/ordering.h"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

void check_condition(World& world, const Timeline& timeline, const PlacedOperation& write) {
  const State& before = timeline.states[write.commit - 1];
  const auto object = before.objects.find(write.condition->object);
  const Version found =
      object == before.objects.end() ? Version{} : timeline.branch.commits[object->second.commit - 1].header.version;
  check<"condition: a conditional write finds its version">(world, write.condition->version == found, [&] {
    return timeline.describe(write, "it was only for version " + to_string(write.condition->version));
  });
}

void check_lineage(World& world, const Timeline& timeline, const PlacedOperation& write) {
  const State& before = timeline.states[write.commit - 1];
  const Step& step = write.steps.front();
  const auto object = before.objects.find(step.object);
  const bool is_its_own = object != before.objects.end() &&
                          (object->second.lineage == step.lineage ||
                           excuse<"a file with no lineage takes a write for any">(object->second.lineage == 0));
  check<"lineage: two rewrites of a file do not mix">(
      world, is_its_own, [&] { return timeline.describe(write, "the file that it was for had been replaced"); });
}

/// A write-back takes effect when it is stored. By the time it commits, what it only read is free to have changed.
void check_no_lost_update(World& world, const Timeline& timeline, const PlacedOperation& write,
                          const Observation& seen) {
  const std::optional<Cells> before = timeline.states[write.commit - 1].read(seen.object, seen.range);
  const std::optional<Cells> after = timeline.states[write.commit].read(seen.object, seen.range);
  bool changed = !timeline.was_written_back(write) && before != seen.cells;
  for (std::uint64_t i = 0; i < seen.range.length(); ++i) {
    changed = changed || (cell_of(before, i) != cell_of(seen.cells, i) && cell_of(before, i) != cell_of(after, i));
  }
  check<"linearizability: a session's reads still hold when it commits">(world, !changed, [&] {
    return timeline.describe(write, fmt::format("when it committed, that was {}", to_string(before)));
  });
}

/// Whether the policy was `strict` all the way from the session's read to its commit.
bool is_strict_session(const Timeline& timeline, const PlacedOperation& write) {
  if (!timeline.region.changes_policy) {
    return timeline.region.attributes.policy == "strict";
  }
  // The session may have been opened before its snapshot, at a copy that had yet to hear of a change.
  const auto& commits = timeline.branch.commits;
  const auto is_strict = [](const Committed& commit) { return commit.attributes.policy == "strict"; };
  return write.snapshot && *write.snapshot < write.commit &&
         std::all_of(commits.begin() + static_cast<std::ptrdiff_t>(*write.snapshot) - 1,
                     commits.begin() + static_cast<std::ptrdiff_t>(write.commit), is_strict);
}

/// A server hides a write that it expects the home to keep as a conflict. The home may apply it all the same.
bool may_be_hidden(const Timeline& timeline, const PlacedOperation& write, std::uint64_t snapshot) {
  const Step& step = write.steps.front();
  const auto& objects = timeline.states[snapshot].objects;
  const auto object = objects.find(step.object);
  const bool missed_its_lineage =
      step.lineage != 0 && (object == objects.end() || object->second.lineage != step.lineage);
  return timeline.was_written_back(write) && (timeline.region.changes_policy || missed_its_lineage);
}

/// `later` began after `earlier` did, at the same server.
void check_pair(World& world, const Timeline& timeline, const PlacedOperation& earlier, const PlacedOperation& later) {
  const bool wrote = earlier.outcome == Outcome::acknowledged && earlier.applied;
  const bool in_line = earlier.ended < later.began || (later.pipelined && earlier.client == later.client);
  if (wrote && in_line && later.applied) {
    check<"order: a server's writes commit in order">(world, later.commit > earlier.commit, [&] {
      return timeline.describe(later, "it overtook " + to_string(earlier));
    });
  }
  if (!later.snapshot || earlier.ended >= later.began) {
    return;
  }
  check<"order: a server's version never goes back">(
      world, *later.snapshot >= std::max(earlier.snapshot.value_or(0), earlier.acknowledged_as.number),
      [&] { return timeline.describe(later, "it went back after " + to_string(earlier)); });

  const auto was_read = [&](const Step& step) {
    return !step.tags.empty() && std::ranges::count(later.observations, step.object, &Observation::object) > 0;
  };
  if (wrote && !later.tentative && std::ranges::any_of(earlier.steps, was_read)) {
    const bool saw_it = *later.snapshot >= earlier.commit ||
                        excuse<"a tentative write is hidden while its policy or its lineage is not the current one">(
                            may_be_hidden(timeline, earlier, *later.snapshot));
    check<"order: a read sees its own server's writes">(
        world, saw_it, [&] { return timeline.describe(later, "it missed its own server's " + to_string(earlier)); });
  }
}

}  // namespace

void check_versions_read(World& world, const Timelines& timelines) {
  const RegionHistory& region = timelines.surviving.region;
  for (const PlacedOperation& read : timelines.surviving.operations) {
    if (!read.read_version) {
      continue;
    }
    const bool survives = region.contains(*read.read_version);
    const bool was_abandoned = region.fork && region.fork->abandoned.contains(*read.read_version);
    check<"snapshot: a read names a version that a home made">(world, survives || was_abandoned, [&] {
      return timelines.surviving.describe(read, "there is no such commit");
    });
    if (region.fork && read.must_succeed) {
      check<"fork: after healing, no read is of the abandoned side">(
          world, survives, [&] { return timelines.surviving.describe(read, "that commit has been abandoned"); });
    }
  }
}

void check_snapshots(World& world, const Timeline& timeline) {
  for (const PlacedOperation& read : timeline.operations) {
    if (!read.snapshot || read.tentative) {
      continue;
    }
    for (const Observation& seen : read.observations) {
      const std::optional<Cells> real = timeline.states[*read.snapshot].read(seen.object, seen.range);
      check<"snapshot: a read shows the commit that it names">(world, real == seen.cells, [&] {
        return timeline.describe(read, fmt::format("commit {} had {}", *read.snapshot, to_string(real)));
      });
    }
  }
}

void check_preconditions(World& world, const Timeline& timeline) {
  for (const PlacedOperation& write : timeline.operations) {
    // Salvaged appends are added wherever the object now ends.
    if (!write.applied || write.salvaged) {
      continue;
    }
    if (write.condition) {
      check_condition(world, timeline, write);
    }
    if (write.steps.front().lineage != 0 && write.steps.front().kind == EditKind::write) {
      check_lineage(world, timeline, write);
    }
    if (is_strict_session(timeline, write) && (!write.tentative || !timeline.was_written_back(write))) {
      for (const Observation& seen : write.observations) {
        check_no_lost_update(world, timeline, write, seen);
      }
    }
  }
}

void check_order_at_each_server(World& world, const History& history, const Timeline& timeline) {
  // A restore makes a server forget what it has said, so it counts as a new one.
  std::map<std::pair<std::size_t, bool>, std::vector<const PlacedOperation*>> by_server;
  for (const PlacedOperation& later : timeline.operations) {
    const std::optional<Restore>& restore = history.restore;
    auto& before = by_server[{later.host, restore && restore->host == later.host && later.ended >= restore->at}];
    for (const PlacedOperation* earlier : before) {
      check_pair(world, timeline, *earlier, later);
    }
    before.push_back(&later);
  }
}

}  // namespace khazana::sim
