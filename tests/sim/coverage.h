#pragma once

/// Counts what the simulator really did: each check that it ran, each excuse that it accepted, each fault that it
/// injected, and each rare path that the product reached. A check that never runs passes every seed, so a long search
/// fails if any count is zero.

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "schema/rare_path.h"
#include "tests/sim/world.h"

namespace khazana::sim {

enum class CounterKind { check, excuse, fault, rare_path };

/// How often one of the simulator's own events has happened in this process. All are registered before `main`.
struct Counter {
  Counter(CounterKind counter_kind, std::string_view counter_name) noexcept;

  CounterKind kind;
  std::string_view name;
  std::uint64_t count = 0;
};

template <CounterKind kKind, RarePathName kName>
inline Counter counter_named{kKind, kName.text.data()};

/// Counts one run of a check, and reports `describe()` to `world` unless it holds. Returns `holds`. Name the check
/// "group: what must hold". A report begins with the group.
template <RarePathName kName, class Describe>
bool check(World& world, bool holds, const Describe& describe) {
  Counter& counter = counter_named<CounterKind::check, kName>;
  ++counter.count;
  if (!holds) {
    world.report(counter.name.substr(0, counter.name.find(':')), describe());
  }
  return holds;
}

/// Returns `applies`, and counts it if it is true. Ask only about something that would otherwise fail a check.
template <RarePathName kName>
[[nodiscard]] bool excuse(bool applies) {
  counter_named<CounterKind::excuse, kName>.count += applies ? 1 : 0;
  return applies;
}

/// Counts a fault that has taken effect, as opposed to one that was chosen and found nothing to act on.
template <RarePathName kName>
void count_fault() {
  ++counter_named<CounterKind::fault, kName>.count;
}

/// The counts of a whole search. They are in memory that is shared with the processes that are forked afterwards.
class Coverage {
 public:
  Coverage();
  Coverage(const Coverage&) = delete;
  Coverage& operator=(const Coverage&) = delete;
  ~Coverage();

  /// Adds the counts of this process, which has run one seed.
  void add_this_seed();
  /// A table for each kind: how often each event happened, and in how many seeds.
  void print() const;
  /// The kind and name of each event whose count is zero.
  [[nodiscard]] std::vector<std::string> never_happened() const;

 private:
  struct Total;

  std::span<Total> totals_;
};

}  // namespace khazana::sim
