#include "tests/sim/history.h"

#include <fmt/format.h>

namespace khazana::sim {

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
