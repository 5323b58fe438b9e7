#include "tests/sim/checks/freshness.h"

#include <fmt/format.h>

#include <algorithm>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

/// The highest commit number that the server of `read` had shown before `read` began.
std::uint64_t version_reached_before(const History& history, const RegionHistory& region, const Operation& read) {
  if (region.fork || (history.restore && history.restore->host == read.host)) {
    return 0;
  }
  std::uint64_t reached = 0;
  for (const Operation& earlier : region.operations) {
    if (earlier.host == read.host && earlier.ended < read.began && earlier.read_version) {
      reached = std::max(reached, earlier.read_version->number);
    }
  }
  return reached;
}

/// Whether some commit of `branch` that the server can have been at during `read` allows stale reads.
bool allows_stale(const Branch& branch, std::uint64_t oldest, const Operation& read) {
  return std::ranges::any_of(branch.commits, [&](const Committed& commit) {
    const Attributes& attributes = commit.attributes;
    return commit.header.version.number >= oldest && commit.at <= read.read_ended &&
           attributes.read_only_when_cut_off && (attributes.policy == "strict" || attributes.policy == "trip");
  });
}

/// A server that is not cut off tries for a fresh read first. It gives up soonest on a name that it cannot confirm.
bool waited_for_a_fresh_one(const Operation& read) {
  // A server keeps a twentieth of the timeout for its reply, and waits for half of the rest.
  const Duration shortest_wait = std::min<Duration>(1s, (read.timeout - read.timeout / 20) / 2);
  return read.read_ended - read.began >= shortest_wait * 98 / 100;
}

bool may_have_been_cut_off(const History& history, const Operation& read) {
  return std::ranges::any_of(history.disturbances, [&](const Disturbance& disturbance) {
    return disturbance.began <= read.read_ended && disturbance.ended >= read.began - kRecoveryTime;
  });
}

}  // namespace

void check_delta(World& world, const Timeline& timeline) {
  const std::vector<Committed>& commits = timeline.branch.commits;
  for (const PlacedOperation& read : timeline.operations) {
    if (!read.snapshot || *read.snapshot == commits.size() || timeline.attributes_at(*read.snapshot).policy != "trip" ||
        excuse<"a read is marked stale">(read.stale)) {
      continue;
    }
    const auto next = commits.begin() + static_cast<std::ptrdiff_t>(*read.snapshot);
    const Duration delta = timeline.attributes_at(*read.snapshot).delta;
    check<"delta: a read is at most delta old">(world, next->at + delta * 101 / 100 >= read.began, [&] {
      return timeline.describe(read, "that commit was out of date at " + to_string(next->at));
    });
    const auto change = std::find_if(next, commits.end(), [](const Committed& each) {
      return each.header.metadata && each.header.metadata->settings_commit == each.header.version.number;
    });
    if (change != commits.end() && change->attributes.policy != "trip") {
      check<"delta: no read is served under trip after the policy has changed">(world, change->at >= read.began, [&] {
        return timeline.describe(read, "it read under a policy that had ended at " + to_string(change->at));
      });
    }
  }
}

void check_old_tokens(World& world, const History& history, const Timeline& abandoned) {
  const std::optional<Outage>& outage = history.old_home_down;
  if (!outage || outage->host != abandoned.branch.home) {
    return;
  }
  for (const PlacedOperation& read : abandoned.operations) {
    if (read.read_version && !read.stale && read.began > abandoned.region.fork->at && read.read_ended < outage->until &&
        abandoned.region.attributes.policy == "strict") {
      check<"fork: no token of a dead home outlasts it">(world, !read.snapshot, [&] {
        return abandoned.describe(read, "the new home had begun at " + to_string(abandoned.region.fork->at));
      });
    }
  }
}

void check_stale_reads(World& world, const History& history, const RegionHistory& region) {
  for (const Operation& read : region.operations) {
    if (!read.stale) {
      continue;
    }
    const auto saying = [&](std::string_view what) {
      return [&, what] { return fmt::format("{}: {}: it is marked stale, {}", region.path, to_string(read), what); };
    };
    const std::uint64_t oldest = version_reached_before(history, region, read);
    const bool is_allowed =
        allows_stale(region, oldest, read) || (region.fork && allows_stale(region.fork->abandoned, oldest, read));
    check<"stale: only partition=read-only allows it">(world, is_allowed, saying("which the region does not allow"));
    check<"stale: a session that writes never reads stale data">(world, read.steps.empty(), saying("and it wrote"));
    check<"stale: the server was cut off, or waited first">(
        world, waited_for_a_fresh_one(read) || may_have_been_cut_off(history, read),
        saying("though nothing stood in the way of a fresh read"));
  }
}

}  // namespace khazana::sim
