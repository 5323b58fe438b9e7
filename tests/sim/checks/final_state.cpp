#include "tests/sim/checks/final_state.h"

#include <fmt/format.h>

#include <algorithm>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

/// Whether the faults account for the home's failure to read a cell that should hold `tag`.
bool is_unreadable_at_home(const Timelines& timelines, Tag mark, Tag tag) {
  const RegionHistory& region = timelines.surviving.region;
  if (mark == kDamagedCell) {
    return excuse<"a cell is damaged at the home">(region.was_damaged_at_a_home(tag));
  }
  // The former home is back by now. It has returned the cell, or its damage, unless one of the two has changed the
  // object meanwhile.
  const bool was_overwritten = timelines.abandoned && !timelines.abandoned->states.back().tags().contains(tag);
  return mark == kLostCell && region.home_may_lack_bytes() &&
         excuse<"a cell that the new home lacks is a conflict, or the former home overwrote it">(
             tag == 0 || region.conflicts.contains(tag) || was_overwritten ||
             (region.was_damaged_at_a_home(tag) && region.has_empty_conflict));
}

void check_object(World& world, const Timelines& timelines, std::size_t host, const std::string& name,
                  const Cells& read, const Cells& wanted) {
  const RegionHistory& region = timelines.surviving.region;
  const auto describe = [&] {
    return fmt::format("{}: s{} reads {} in {}, and the commits add up to {}", region.path, host, to_string(read),
                       in_quotes(name), to_string(wanted));
  };
  if (!check<"convergence: every server has each object at its size">(world, read.size() == wanted.size(), describe)) {
    return;
  }
  // A copy fetches whole pages, and more, so it may fail to read the neighbours of a cell that the home cannot read.
  const auto is_near_a_loss = [&](Tag mark) {
    return mark == kDamagedCell
               ? std::ranges::any_of(wanted, [&](Tag tag) { return region.was_damaged_at_a_home(tag); })
               : mark == kLostCell && region.home_may_lack_bytes();
  };
  for (std::size_t i = 0; i < read.size(); ++i) {
    const bool is_right =
        read[i] == wanted[i] ||
        (host == region.home ? is_unreadable_at_home(timelines, read[i], wanted[i])
                             : excuse<"a copy cannot fetch from an object with a lost cell">(is_near_a_loss(read[i])));
    check<"convergence: every server reads what the commits add up to">(world, is_right, describe);
  }
}

/// Whether `got` is the start of `wanted`.
bool is_prefix(const Cells& got, const Cells& wanted) {
  return got.size() <= wanted.size() && std::equal(got.begin(), got.end(), wanted.begin());
}

/// `cells` without those that are not in `kept`.
Cells only(Cells cells, const std::set<Tag>& kept) {
  std::erase_if(cells, [&](Tag tag) { return !kept.contains(tag); });
  return cells;
}

void check_follower(World& world, const Timeline& timeline, const Follower& follower) {
  const RegionHistory& region = timeline.region;
  const Cells all = timeline.states.back().read("", kEverything).value_or(Cells());
  const auto describe = [&] {
    return fmt::format("{} has {}, and {} skipped {} and got {}", timeline.name, to_string(all), follower.client,
                       follower.skipped, to_string(follower.records));
  };
  const Cells wanted(all.begin() + static_cast<std::ptrdiff_t>(std::min(follower.skipped, all.size())), all.end());
  const std::set<Tag> got(follower.records.begin(), follower.records.end());

  // Records from after a fork may come twice, and in either side's order.
  const std::set<Tag> ordered =
      (region.fork ? timeline.states[region.fork->last_shared] : timeline.states.back()).tags();
  const Cells got_ordered = region.fork ? only(follower.records, ordered) : follower.records;
  const std::set<Tag> distinct(got_ordered.begin(), got_ordered.end());
  if (follower.committed_only) {
    check<"followers: committed records come in order">(world, is_prefix(got_ordered, only(wanted, ordered)), describe);
  } else {
    check<"followers: no record comes twice">(world, distinct.size() == got_ordered.size(), describe);
  }

  Cells missed = wanted;
  std::erase_if(missed, [&](Tag tag) { return got.contains(tag); });
  const auto is_unreadable = [&](Tag tag) { return region.was_damaged_at_a_home(tag); };
  const bool is_complete = missed.empty() || excuse<"a follower stops at a damaged record">(
                                                 follower.error && std::ranges::any_of(all, is_unreadable));
  check<"followers: no record is missed">(world, is_complete, describe);
}

}  // namespace

void check_convergence(World& world, const Timelines& timelines) {
  const RegionHistory& region = timelines.surviving.region;
  const auto& wanted = timelines.surviving.states.back().objects;
  const auto name_of = [](const auto& entry) -> const std::string& { return entry.first; };
  for (const auto& [host, state] : region.final_reads) {
    const bool has_the_objects = check<"convergence: every server lists the same objects">(
        world, std::ranges::equal(state.objects, wanted, {}, name_of, name_of), [&, at = host] {
          return fmt::format("{}: s{} has other objects than its commits add up to", region.path, at);
        });
    for (auto object = wanted.begin(); has_the_objects && object != wanted.end(); ++object) {
      check_object(world, timelines, host, object->first, state.objects.at(object->first).cells, object->second.cells);
    }
  }
}

void check_followers(World& world, const Timeline& surviving) {
  for (const Follower& follower : surviving.region.followers) {
    check_follower(world, surviving, follower);
  }
}

void check_errors(World& world, const RegionHistory& region) {
  for (const Operation& operation : region.operations) {
    if (!operation.error) {
      continue;
    }
    const auto describe = [&] {
      return fmt::format("{}: {}: {}", region.path, to_string(operation), operation.error->message);
    };
    const Reason reason = operation.error->reason;
    check<"errors: each has a reason">(world, reason != Reason::unspecified, describe);
    if (reason == Reason::damaged || reason == Reason::lost_with_home) {
      check<"errors: data is reported lost only after a fault that loses it">(world, region.explains(*operation.error),
                                                                              describe);
    }
  }
}

}  // namespace khazana::sim
