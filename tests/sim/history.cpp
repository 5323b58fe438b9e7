#include "tests/sim/history.h"

#include <fmt/format.h>

#include <algorithm>

namespace khazana::sim {
namespace {

bool is_for_lack_of_bytes(const Error& error) {
  return error.code == ErrorCode::failed && error.message.find("former home") != std::string::npos;
}

}  // namespace

std::string to_string(const Operation& operation) {
  std::string text =
      fmt::format("{} from {} to {}", operation.client, to_string(operation.began), to_string(operation.ended));
  for (const Sighting& seen : operation.sightings) {
    text += fmt::format(", read {} at cell {} of {}", to_string(seen.cells), seen.range.begin, in_quotes(seen.object));
  }
  for (const Step& step : operation.steps) {
    text += fmt::format(", edited {} with {}", in_quotes(step.object), to_string(step.tags));
  }
  if (!operation.steps.empty()) {
    text += fmt::format(" (request {}, commit {})", operation.request.number, operation.commit);
  }
  return text;
}

bool Branch::extend(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies) {
  // No other server hears of a commit before it is on its home's disk.
  const Term next = commit.metadata ? term_of(*commit.metadata) : term;
  const bool is_transfer_target = next.forced == term.forced && next.moved == term.moved + 1;
  if (commit.version.number != commits.size() + 1 || (host != home && !is_transfer_target)) {
    return false;
  }
  const auto in_force = [&](const Settings& settings) {
    return resolve(policies.find(*find_setting(settings, "policy"))->attributes, settings, {});
  };
  commits.push_back({commit, now, commit.metadata ? in_force(commit.metadata->settings) : commits.back().attributes});
  home = host;
  term = next;
  return true;
}

bool Branch::contains(Version version) const {
  return version.number <= commits.size() && commits[version.number - 1].header.version == version;
}

void RegionHistory::on_commit(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies) {
  if (contains(commit.version) || (replaced && replaced->contains(commit.version))) {
    return;
  }
  if (commit.metadata && commit.metadata->forced > term.forced) {
    replaced = *this;
    forked = true;
    commits.resize(commit.version.number - 1);
    home = host;
  }
  const bool is_replaced = replaced && (commit.metadata ? commit.metadata->forced < term.forced : host != home);
  (is_replaced ? *replaced : *this).extend(host, commit, now, policies);
}

void RegionHistory::note_fork(World& world) {
  for (const State& state : replay(world)) {
    before_fork = state;
    applied_before_fork.merge(state.tags());
  }
  forked = true;
}

bool RegionHistory::excuses(const Error& error) const {
  // After a takeover, the bytes of an object that has since been overwritten in part come back only as a conflict.
  return (error.code == ErrorCode::failed && damaged_at_home) || (replaced && is_for_lack_of_bytes(error));
}

bool RegionHistory::excuses_rename(const Operation& write, const Error& error) const {
  const bool may_lack_bytes = replaced || (damaged_at_home && term.moved > 0);
  return may_lack_bytes && is_for_lack_of_bytes(error) &&
         std::ranges::count(write.steps, EditKind::rename, &Step::kind) > 0;
}

std::vector<State> RegionHistory::replay(World& world) {
  std::map<RequestId, Operation*> by_request;
  for (Operation& operation : operations) {
    operation.commit = 0;
    operation.applied = false;
    if (!operation.steps.empty()) {
      by_request[operation.request] = &operation;
    }
  }

  std::vector<State> states(1);
  if (kind == RegionKind::file) {
    states[0].objects[""].commit = 1;
  }
  for (const auto& [header, at, in_force] : commits) {
    const std::uint64_t number = states.size();
    states.push_back(states.back());
    const auto found = by_request.find(header.request);
    if (found == by_request.end()) {
      if (number > 1 && !header.changes.empty() && !forked) {
        world.report("once", fmt::format("{}: commit {} is nobody's write", path, number));
      }
      continue;
    }
    Operation& operation = *found->second;
    // After a fork, a whole copy of an update may follow one whose data was damaged, and that was not applied.
    const bool is_first = operation.commit == 0 || (forked && !operation.applied && header.verbatim);
    if (header.verbatim && !is_first) {
      world.report("once", fmt::format("{}: commit {} repeats {}", path, number, to_string(operation)));
    } else if (is_first) {
      operation.commit = number;
      operation.applied = header.verbatim;
      for (const Step& step : header.verbatim ? operation.steps : std::vector<Step>()) {
        states.back().apply(step, number);
      }
    }
  }
  return states;
}

}  // namespace khazana::sim
