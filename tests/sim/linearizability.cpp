#include "tests/sim/linearizability.h"

#include <fmt/format.h>

#include <algorithm>
#include <functional>

namespace khazana::sim {
namespace {

/// A write, or a read that must be given a place.
struct Event {
  const Operation* operation;
  Time ended;
  std::function<bool(const State&)> fits;  ///< Of a read.
};

/// Takes events in the order in which they began, and puts each read at the earliest commit that it can have.
void check_events(World& world, const std::string& path, const std::vector<State>& states,
                  const std::vector<Event>& events) {
  std::multimap<Time, std::pair<std::uint64_t, const Operation*>> running;
  std::pair<std::uint64_t, const Operation*> floor{0, nullptr};
  for (const Event& event : events) {
    const Operation& operation = *event.operation;
    for (; !running.empty() && running.begin()->first < operation.began; running.erase(running.begin())) {
      floor = running.begin()->second.first > floor.first ? running.begin()->second : floor;
    }
    std::uint64_t place = event.fits ? floor.first : operation.commit;
    while (event.fits && place < states.size() && !event.fits(states[place])) {
      ++place;
    }
    if (event.fits ? place == states.size() : place <= floor.first) {
      return world.report(
          "linearizability",
          fmt::format("{}: {} cannot come after commit {}, which {} had reached", path, to_string(operation),
                      floor.first, floor.second != nullptr ? to_string(*floor.second) : "nobody"));
    }
    running.emplace(event.ended, std::pair(place, &operation));
  }
}

Event write_event(const Operation& operation) {
  return {&operation, operation.outcome == Outcome::acknowledged ? operation.ended : Time::max()};
}

std::vector<Event> events_of_region(const RegionHistory& region) {
  std::vector<Event> events;
  for (const Operation& operation : region.operations) {
    const auto fits = [&operation](const State& state) { return operation.could_have_read(state); };
    if (!operation.sightings.empty() && !operation.stale) {
      events.push_back({&operation, operation.read_ended, fits});
    }
    if (operation.applied) {
      events.push_back(write_event(operation));
    }
  }
  return events;
}

/// What a tentative update showed is void if it then lost its token.
bool may_have_seen_a_void_write(const RegionHistory& region, const Operation& reader) {
  return reader.tentative && std::ranges::any_of(region.operations, [&](const Operation& writer) {
           return !writer.steps.empty() && !writer.applied && writer.outcome != Outcome::not_applied &&
                  writer.began < reader.read_ended &&
                  (writer.commit == 0 || writer.commit > reader.snapshot.value_or(0));
         });
}

std::vector<Event> events_of_cell(const RegionHistory& region, const std::vector<State>& states,
                                  const std::string& object, std::uint64_t index) {
  const auto value_in = [object, index](const State& state) { return cell_of(state.read(object, {0, kEnd}), index); };
  std::vector<Event> events;
  for (const Operation& operation : region.operations) {
    for (const Sighting& seen : operation.sightings) {
      if (operation.stale || seen.object != object || index < seen.range.begin || index >= seen.range.end) {
        continue;
      }
      const std::optional<Tag> value = cell_of(seen.cells, index - seen.range.begin);
      if (!operation.tentative || (value.value_or(0) != 0 && !may_have_seen_a_void_write(region, operation))) {
        events.push_back(
            {&operation, operation.read_ended, [=](const State& state) { return value_in(state) == value; }});
      }
    }
    if (operation.applied && value_in(states[operation.commit]) != value_in(states[operation.commit - 1])) {
      events.push_back(write_event(operation));
    }
  }
  return events;
}

}  // namespace

void check_linearizable(World& world, const RegionHistory& region, const std::vector<State>& states) {
  if (!region.writes_back()) {
    return check_events(world, region.path, states, events_of_region(region));
  }
  // Writes to different pages then commit in another order than they ended in, so each cell is checked by itself.
  std::map<std::string, std::uint64_t> sizes;
  for (const State& state : states) {
    for (const auto& [name, object] : state.objects) {
      sizes[name] = std::max(sizes[name], object.cells.size());
    }
  }
  for (const auto& [object, size] : sizes) {
    for (std::uint64_t index = 0; index < size; ++index) {
      check_events(world, fmt::format("{}, cell {} of {}", region.path, index, in_quotes(object)), states,
                   events_of_cell(region, states, object, index));
    }
  }
}

}  // namespace khazana::sim
