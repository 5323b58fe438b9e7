#include "tests/sim/history/history.h"

#include <fmt/format.h>

#include <algorithm>

#include "tests/sim/coverage.h"

namespace khazana::sim {

std::set<Tag> Operation::tags() const {
  std::set<Tag> all;
  for (const Step& step : steps) {
    all.insert(step.tags.begin(), step.tags.end());
  }
  return all;
}

bool Operation::could_have_read(const State& state) const {
  return std::ranges::all_of(
      observations, [&](const Observation& seen) { return state.read(seen.object, seen.range) == seen.cells; });
}

std::string to_string(const Operation& operation) {
  std::string text =
      fmt::format("{} from {} to {}", operation.client, to_string(operation.began), to_string(operation.ended));
  for (const Observation& seen : operation.observations) {
    text += fmt::format(", read {} at cell {} of {}", to_string(seen.cells), seen.range.begin, in_quotes(seen.object));
  }
  if (operation.read_version) {
    text += " at " + to_string(*operation.read_version);
  }
  for (const Step& step : operation.steps) {
    text += fmt::format(", edited {} with {}", in_quotes(step.object), to_string(step.tags));
  }
  if (!operation.steps.empty()) {
    text += fmt::format(" (request {})", operation.request.number);
  }
  return text;
}

void Branch::extend(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies) {
  // No other server hears of a commit before it is on its home's disk.
  const Term next = commit.metadata ? term_of(*commit.metadata) : term;
  const bool is_transfer_target = next.forced == term.forced && next.moved == term.moved + 1;
  if (commit.version.number != commits.size() + 1 || (host != home && !is_transfer_target)) {
    return;
  }
  const auto in_force = [&](const Settings& settings) {
    return resolve(policies.find(*find_setting(settings, "policy"))->attributes, settings, {});
  };
  commits.push_back({commit, now, commit.metadata ? in_force(commit.metadata->settings) : commits.back().attributes});
  home = host;
  term = next;
}

bool Branch::contains(Version version) const {
  return version.number >= 1 && version.number <= commits.size() &&
         commits[version.number - 1].header.version == version;
}

void RegionHistory::on_commit(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies) {
  if (contains(commit.version) || (fork && fork->abandoned.contains(commit.version))) {
    return;
  }
  if (commit.metadata && commit.metadata->forced > term.forced) {
    count_fault<"takeover: a home is replaced by force">();
    fork_at(commit.version.number - 1, Fork::Cause::takeover, now);
    home = host;
  }
  const bool is_abandoned =
      was_taken_over() && (commit.metadata ? commit.metadata->forced < term.forced : host != home);
  Branch& branch = is_abandoned ? fork->abandoned : *this;
  branch.extend(host, commit, now, policies);
  homes.insert(branch.home);
}

void RegionHistory::fork_at(std::uint64_t last_shared, Fork::Cause cause, Time now) {
  fork = Fork{cause, now, last_shared, Branch{home, commits, term}};
  commits.resize(last_shared);
}

bool RegionHistory::explains(const Error& error) const {
  return (error.reason == Reason::damaged && (!damaged.empty() || !damaged_padding.empty())) ||
         (error.reason == Reason::lost_with_home && home_may_lack_bytes());
}

bool RegionHistory::was_damaged_at_a_home(Tag tag) const {
  const auto found = damaged.find(tag);
  return found != damaged.end() &&
         std::ranges::any_of(found->second, [&](std::size_t host) { return homes.contains(host); });
}

bool History::has_forked() const { return restore || std::ranges::any_of(regions, &RegionHistory::was_taken_over); }

Tag History::new_tag(RegionHistory& region) {
  region_of_tag.push_back(&region);
  return static_cast<Tag>(region_of_tag.size());
}

}  // namespace khazana::sim
