#include "tests/sim/checks.h"

#include <fmt/format.h>

#include <algorithm>

#include "tests/sim/linearizability.h"

namespace khazana::sim {
namespace {

std::set<Tag> tags_of(const Operation& operation) {
  std::set<Tag> tags;
  for (const Step& step : operation.steps) {
    tags.insert(step.tags.begin(), step.tags.end());
  }
  return tags;
}

bool any_in(const std::set<Tag>& some, const std::set<Tag>& others) {
  return std::ranges::any_of(some, [&](Tag tag) { return others.contains(tag); });
}

class Checker {
 public:
  Checker(World& world, const History& history, RegionHistory& region)
      : world_(world), history_(history), region_(region), states_(region.replay(world)) {}

  void run() {
    if (region_.forked) {
      return check_fork();
    }
    for (const Operation& operation : region_.operations) {
      check_outcome(operation);
      check_snapshot(operation);
      if (operation.applied) {
        check_preconditions(operation);
      }
    }
    check_order_at_each_server();
    check_convergence();
    const std::string& policy = region_.attributes.policy;
    if (region_.fickle) {
      check_delta();
      check_strict_reads();
    } else if (policy == "strict") {
      check_linearizable(world_, region_, states_);
    } else if (policy == "trip") {
      check_delta();
    } else if (policy == "lww") {
      check_losers();
    } else {
      check_followers();
    }
  }

 private:
  void report(std::string_view check, const Operation& operation, std::string_view what) {
    world_.report(check, fmt::format("{}: {}: {}", region_.path, to_string(operation), what));
  }

  /// It was on the restored disk, and on no other.
  [[nodiscard]] bool went_with_its_disk(const Operation& operation) const {
    const std::optional<Restore>& restore = history_.restore;
    return restore && !any_in(tags_of(operation), restore->held_elsewhere) && !operation.after_restore &&
           (region_.forked || (operation.host == restore->host && operation.acknowledged_as == 0));
  }

  void check_outcome(const Operation& operation) {
    if (operation.outcome == Outcome::not_applied && operation.commit != 0) {
      report("outcome", operation, "it was applied, and its client was told that it was not");
    }
    if (operation.outcome != Outcome::acknowledged) {
      return;
    }
    if (operation.commit == 0 && !went_with_its_disk(operation)) {
      report("durability", operation, "it was acknowledged, and never committed");
    } else if (operation.acknowledged_as != 0 && operation.acknowledged_as != operation.commit) {
      report("durability", operation, fmt::format("it was acknowledged as commit {}", operation.acknowledged_as));
    }
    const std::set<Tag> tags = tags_of(operation);
    if (operation.commit == 0 || operation.applied || any_in(tags, history_.destroyed) || region_.damaged_at_home) {
      return;
    }
    const bool may_be_a_conflict =
        region_.fickle || region_.attributes.policy == "strict" || any_in(tags, history_.damaged);
    if (!may_be_a_conflict || !std::ranges::includes(region_.conflicts, tags)) {
      report("durability", operation, "it was acknowledged, and neither applied nor kept as a conflict");
    }
  }

  /// Under every policy, what is not tentative is a state that the home went through.
  void check_snapshot(const Operation& operation) {
    if (!operation.snapshot || operation.tentative) {
      return;
    }
    for (const Sighting& seen : operation.sightings) {
      if (*operation.snapshot >= states_.size()) {
        return report("snapshot", operation, fmt::format("there is no commit {}", *operation.snapshot));
      }
      if (const auto real = states_[*operation.snapshot].read(seen.object, seen.range); real != seen.cells) {
        return report("snapshot", operation, fmt::format("commit {} had {}", *operation.snapshot, to_string(real)));
      }
    }
  }

  [[nodiscard]] bool was_written_back(const Operation& operation) const {
    return region_.commits[operation.commit - 1].header.update.sequence != 0;
  }

  void check_preconditions(const Operation& operation) {
    const State& before = states_[operation.commit - 1];
    if (const std::optional<Condition>& condition = operation.condition) {
      const auto object = before.objects.find(condition->object);
      if (condition->version.number != (object == before.objects.end() ? 0 : object->second.commit)) {
        report("condition", operation, fmt::format("it was only for version {}", condition->version.number));
      }
    }
    if (!region_.fickle && region_.attributes.policy == "strict" &&
        (!operation.tentative || !was_written_back(operation))) {
      for (const Sighting& seen : operation.sightings) {
        check_still_so(operation, seen);
      }
    }
  }

  /// A write-back takes effect when it is stored. By the time it commits, what it only read is free to have changed.
  void check_still_so(const Operation& operation, const Sighting& seen) {
    const std::optional<Cells> before = states_[operation.commit - 1].read(seen.object, seen.range);
    const std::optional<Cells> after = states_[operation.commit].read(seen.object, seen.range);
    bool changed = !was_written_back(operation) && before != seen.cells;
    for (std::uint64_t i = 0; i < seen.range.length(); ++i) {
      changed = changed || (cell_of(before, i) != cell_of(seen.cells, i) && cell_of(before, i) != cell_of(after, i));
    }
    if (changed) {
      report("linearizability", operation, fmt::format("when it committed, that was {}", to_string(before)));
    }
  }

  /// Only a restore makes a server forget what it has said.
  [[nodiscard]] bool same_server(const Operation& a, const Operation& b) const {
    return a.host == b.host && (a.after_restore == b.after_restore || history_.restore->host != a.host);
  }

  void check_order_at_each_server() {
    const std::deque<Operation>& operations = region_.operations;
    for (auto later = operations.begin(); later != operations.end(); ++later) {
      for (auto earlier = operations.begin(); earlier != later; ++earlier) {
        if (same_server(*earlier, *later)) {
          check_pair(*earlier, *later);
        }
      }
    }
  }

  void check_pair(const Operation& earlier, const Operation& later) {
    const bool wrote = earlier.outcome == Outcome::acknowledged && earlier.applied;
    const bool in_line = earlier.ended < later.began || (later.pipelined && earlier.client == later.client);
    if (wrote && in_line && later.applied && later.commit < earlier.commit) {
      report("order", later, "it overtook " + to_string(earlier));
    }
    if (!later.snapshot || earlier.ended >= later.began) {
      return;
    }
    if (*later.snapshot < std::max(earlier.snapshot.value_or(0), earlier.acknowledged_as)) {
      report("order", later, fmt::format("it went back to commit {} after {}", *later.snapshot, to_string(earlier)));
    }
    const auto was_read = [&](const Step& step) {
      return !step.tags.empty() && std::ranges::count(later.sightings, step.object, &Sighting::object) > 0;
    };
    // An update that was written under another policy is hidden until the home has judged it.
    const bool shown = wrote && !(region_.fickle && was_written_back(earlier));
    if (shown && !later.tentative && *later.snapshot < earlier.commit && std::ranges::any_of(earlier.steps, was_read)) {
      report("order", later, "it missed its own server's " + to_string(earlier));
    }
  }

  void check_convergence() {
    const auto same_cells = [](const auto& a, const auto& b) {
      return a.first == b.first && a.second.cells == b.second.cells;
    };
    if (region_.final_state && !std::ranges::equal(region_.final_state->objects, states_.back().objects, same_cells)) {
      world_.report("convergence", region_.path + " does not hold what its commits add up to");
    }
  }

  /// Whether it is a read of a commit that had `policy`, and was promised what that promises.
  [[nodiscard]] bool was_read_under(const Operation& operation, std::string_view policy) const {
    return operation.snapshot && !operation.stale && *operation.snapshot <= region_.commits.size() &&
           region_.commits[*operation.snapshot - 1].attributes.policy == policy;
  }

  void check_delta() {
    for (const Operation& operation : region_.operations) {
      if (!was_read_under(operation, "trip") || *operation.snapshot == region_.commits.size()) {
        continue;
      }
      const auto next = region_.commits.begin() + static_cast<std::ptrdiff_t>(*operation.snapshot);
      if (next->at + std::prev(next)->attributes.delta * 101 / 100 < operation.began) {
        report("delta", operation,
               fmt::format("commit {} was out of date at {}", *operation.snapshot, to_string(next->at)));
      }
      const auto change = std::find_if(next, region_.commits.end(), [](const Committed& each) {
        return each.header.metadata && each.header.metadata->settings_commit == each.header.version.number;
      });
      if (change != region_.commits.end() && change->attributes.policy != "trip" && change->at < operation.began) {
        report("delta", operation, fmt::format("it read under a policy that had ended at {}", to_string(change->at)));
      }
    }
  }

  /// Whatever the policy has become, a read under `strict` sees every write that the home had acknowledged.
  void check_strict_reads() {
    for (const Operation& read : region_.operations) {
      if (!was_read_under(read, "strict") || read.tentative) {
        continue;
      }
      std::uint64_t floor = 0;
      for (const Operation& write : region_.operations) {
        floor = write.ended < read.began ? std::max(floor, write.acknowledged_as) : floor;
      }
      const auto fits = [&](const State& state) { return read.could_have_read(state); };
      if (std::none_of(states_.begin() + static_cast<std::ptrdiff_t>(std::min(floor, states_.size())), states_.end(),
                       fits)) {
        report("linearizability", read, fmt::format("commit {} had been acknowledged", floor));
      }
    }
  }

  /// What a write destroys is kept as a conflict if its author cannot have seen it, and is not if it did see it.
  void check_losers() {
    std::map<Tag, const Operation*> writers;
    for (const Operation& operation : region_.operations) {
      for (const Tag tag : tags_of(operation)) {
        writers[tag] = &operation;
      }
    }
    for (const Operation& operation : region_.operations) {
      if (!operation.applied || region_.damaged_at_home) {
        continue;
      }
      const std::set<Tag> after = states_[operation.commit].tags();
      for (const auto& [name, object] : states_[operation.commit - 1].objects) {
        for (const Tag tag : object.cells) {
          if (tag != 0 && !after.contains(tag)) {
            check_loser(operation, *writers.at(tag), name, tag);
          }
        }
      }
    }
  }

  void check_loser(const Operation& winner, const Operation& loser, const std::string& object, Tag tag) {
    bool saw_it = false;
    bool missed_it = loser.began > winner.ended && winner.outcome == Outcome::acknowledged;
    for (const Sighting& seen : winner.sightings) {
      const bool here = seen.cells && std::ranges::count(*seen.cells, tag) > 0;
      saw_it = saw_it || here;
      // Had the write arrived, only a later tentative one could have hidden it.
      missed_it = missed_it || (seen.object == object && !winner.tentative && *winner.snapshot < loser.commit &&
                                region_.kind == RegionKind::file);
    }
    if (missed_it && !region_.conflicts.contains(tag)) {
      report("silent loss", winner, fmt::format("it destroyed {}, unseen, and no conflict was kept", tag));
    }
    if (saw_it && region_.kind == RegionKind::file && region_.conflicts.contains(tag)) {
      report("false conflict", winner, fmt::format("it had seen {}", tag));
    }
  }

  void check_followers() {
    const Cells all = states_.back().read("", {0, kEnd}).value_or(Cells());
    const std::set<Tag> committed(all.begin(), all.end());
    for (const Follower& follower : region_.followers) {
      const std::set<Tag> got(follower.records.begin(), follower.records.end());
      const Cells wanted(all.begin() + static_cast<std::ptrdiff_t>(std::min(follower.skipped, all.size())), all.end());
      const bool right = follower.committed_only
                             ? follower.records == wanted
                             : got.size() == follower.records.size() && std::ranges::includes(got, committed);
      if (!right && !region_.damaged_at_home) {
        world_.report("followers", fmt::format("{} has {}, and {} got {}", region_.path, to_string(all),
                                               follower.client, to_string(follower.records)));
      }
    }
  }

  /// Order is not promised across a fork, but nothing that another disk held may be dropped, and nothing doubled.
  void check_fork() {
    if (!region_.final_state || region_.damaged_at_home) {
      return;
    }
    const bool only_appends = region_.attributes.policy == "append";
    const std::set<Tag> held = region_.final_state->tags();
    const std::set<Tag> lived = region_.before_fork.tags();
    std::size_t cells = 0;
    for (const auto& [name, object] : region_.final_state->objects) {
      cells += object.cells.size();
    }
    if (only_appends && held.size() != cells) {
      world_.report("once", region_.path + " has a record twice after its fork");
    }
    for (const Operation& operation : region_.operations) {
      if (operation.outcome != Outcome::acknowledged || went_with_its_disk(operation) ||
          any_in(tags_of(operation), history_.damaged)) {
        continue;
      }
      for (const Step& step : operation.steps) {
        // A salvaged append may be overwritten later, by a write that knew nothing of where it came from.
        const bool untraceable =
            !only_appends &&
            (operation.commit != 0 || operation.steps.back().kind == EditKind::append || step.kind == EditKind::append);
        for (const Tag tag : untraceable ? Cells() : step.tags) {
          const bool superseded = region_.applied_before_fork.contains(tag) && !lived.contains(tag);
          const bool survived =
              !history_.restore || operation.after_restore || history_.restore->held_elsewhere.contains(tag);
          if (survived && !superseded && !held.contains(tag) && !region_.conflicts.contains(tag) &&
              (only_appends || region_.applied_before_fork.contains(tag))) {
            report("fork", operation, fmt::format("{} was on another disk, and is gone", tag));
          }
        }
      }
    }
  }

  World& world_;
  const History& history_;
  const RegionHistory& region_;
  std::vector<State> states_;
};

}  // namespace

void check_region(World& world, const History& history, RegionHistory& region) {
  if (region.replaced) {
    std::swap(region.commits, region.replaced->commits);
    region.note_fork(world);
    std::swap(region.commits, region.replaced->commits);
  }
  Checker(world, history, region).run();
}

}  // namespace khazana::sim
