#include "tests/sim/checks/linearizability.h"

#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

/// A write, or a read that must be given a place.
struct Event {
  const PlacedOperation* operation;
  Time ended;
  std::function<bool(const State&)> fits;  ///< Of a read: whether it can have seen this state.
};

/// Takes events in the order in which they began, and puts each read at the earliest commit that it can have seen.
/// Says what is wrong if some event has no place.
std::optional<std::string> find_misplaced(const Timeline& timeline, const std::vector<Event>& events) {
  const std::vector<State>& states = timeline.states;
  std::multimap<Time, std::pair<std::uint64_t, const Operation*>> running;
  std::pair<std::uint64_t, const Operation*> floor{0, nullptr};
  for (const Event& event : events) {
    const PlacedOperation& operation = *event.operation;
    for (; !running.empty() && running.begin()->first < operation.began; running.erase(running.begin())) {
      floor = running.begin()->second.first > floor.first ? running.begin()->second : floor;
    }
    std::uint64_t place = event.fits ? floor.first : operation.commit;
    while (event.fits && place < states.size() && !event.fits(states[place])) {
      ++place;
    }
    if (event.fits ? place == states.size() : place <= floor.first) {
      return timeline.describe(operation,
                               fmt::format("it cannot come after commit {}, which {} had reached", floor.first,
                                           floor.second != nullptr ? to_string(*floor.second) : "nobody"));
    }
    running.emplace(event.ended, std::pair(place, &operation));
  }
  return std::nullopt;
}

Event write_event(const PlacedOperation& write) {
  return {&write, write.outcome == Outcome::acknowledged ? write.ended : Time::max()};
}

bool is_fresh_read(const PlacedOperation& operation) {
  return operation.snapshot && !excuse<"a read is marked stale">(operation.stale);
}

void check_whole_region(World& world, const Timeline& timeline) {
  std::vector<Event> events;
  for (const PlacedOperation& operation : timeline.operations) {
    if (is_fresh_read(operation)) {
      const auto fits = [&operation](const State& state) { return operation.could_have_read(state); };
      events.push_back({&operation, operation.read_ended, fits});
    }
    if (operation.applied) {
      events.push_back(write_event(operation));
    }
  }
  const std::optional<std::string> wrong = find_misplaced(timeline, events);
  check<"linearizability: of a region">(world, !wrong, [&] { return *wrong; });
}

/// What a tentative update showed is void if it then lost its token.
bool may_have_seen_a_void_write(const Timeline& timeline, const PlacedOperation& reader) {
  return std::ranges::any_of(timeline.operations, [&](const PlacedOperation& writer) {
    return !writer.steps.empty() && (!writer.applied || writer.salvaged) && writer.outcome != Outcome::not_applied &&
           writer.began < reader.read_ended && (writer.commit == 0 || writer.commit > *reader.snapshot);
  });
}

void check_cell(World& world, const Timeline& timeline, const std::string& object, std::uint64_t index) {
  const auto value_in = [&object, index](const State& state) {
    return cell_of(state.read(object, {index, index + 1}), 0);
  };
  std::vector<Event> events;
  for (const PlacedOperation& operation : timeline.operations) {
    for (const Observation& seen : operation.observations) {
      if (seen.object != object || index < seen.range.begin || index >= seen.range.end || !is_fresh_read(operation)) {
        continue;
      }
      const std::optional<Tag> value = cell_of(seen.cells, index - seen.range.begin);
      // An empty cell does not say which write it came from.
      if (!excuse<"a read may have seen a write-back that lost its token">(
              operation.tentative && (value.value_or(0) == 0 || may_have_seen_a_void_write(timeline, operation)))) {
        events.push_back(
            {&operation, operation.read_ended, [=](const State& state) { return value_in(state) == value; }});
      }
    }
    if (operation.applied &&
        value_in(timeline.states[operation.commit]) != value_in(timeline.states[operation.commit - 1])) {
      events.push_back(write_event(operation));
    }
  }
  const std::optional<std::string> wrong = find_misplaced(timeline, events);
  check<"linearizability: of a cell, under write=back">(
      world, !wrong, [&] { return fmt::format("cell {} of {} in {}", index, in_quotes(object), *wrong); });
}

/// Write-backs to different pages commit in another order than they ended in, so each cell is checked by itself.
void check_each_cell(World& world, const Timeline& timeline) {
  std::map<std::string, std::uint64_t> sizes;
  for (const State& state : timeline.states) {
    for (const auto& [name, object] : state.objects) {
      sizes[name] = std::max(sizes[name], object.cells.size());
    }
  }
  for (const auto& [object, size] : sizes) {
    for (std::uint64_t index = 0; index < size; ++index) {
      check_cell(world, timeline, object, index);
    }
  }
}

/// Whatever the policy has become, a read under `strict` sees every write that the home had acknowledged.
void check_each_read(World& world, const Timeline& timeline) {
  for (const PlacedOperation& read : timeline.operations) {
    if (!read.snapshot || timeline.attributes_at(*read.snapshot).policy != "strict" || read.tentative ||
        !is_fresh_read(read)) {
      continue;
    }
    std::uint64_t floor = 0;
    for (const PlacedOperation& write : timeline.operations) {
      floor = write.ended < read.began ? std::max(floor, write.acknowledged_as.number) : floor;
    }
    const std::vector<State>& states = timeline.states;
    const bool fits = std::any_of(states.begin() + static_cast<std::ptrdiff_t>(std::min(floor, states.size())),
                                  states.end(), [&](const State& state) { return read.could_have_read(state); });
    check<"linearizability: of a read, while the policy changes">(
        world, fits, [&] { return timeline.describe(read, fmt::format("commit {} had been acknowledged", floor)); });
  }
}

}  // namespace

void check_linearizable(World& world, const Timeline& timeline) {
  const RegionHistory& region = timeline.region;
  if (region.changes_policy) {
    check_each_read(world, timeline);
  } else if (region.attributes.policy == "strict") {
    (region.attributes.write_back ? check_each_cell : check_whole_region)(world, timeline);
  }
}

}  // namespace khazana::sim
