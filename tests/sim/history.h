#pragma once

#include <algorithm>
#include <deque>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "policies/registry.h"
#include "schema/attributes.h"
#include "tests/sim/model.h"
#include "tests/sim/world.h"

/// All that the clients of a run did and saw, for the checks.
namespace khazana::sim {

struct Sighting {
  std::string object;
  Range range;  ///< In cells.
  std::optional<Cells> cells;
};

enum class Outcome { nothing_written, acknowledged, not_applied, unknown };

/// One session, or one one-shot request.
struct Operation {
  std::string client;
  std::size_t host = 0;
  bool after_restore = false;  ///< A folder had been restored by the time that it ended.
  Time began;
  Time ended = Time::max();

  std::vector<Sighting> sightings;
  Time read_ended;
  std::optional<std::uint64_t> snapshot;  ///< The commit that it read, if the server said.
  bool tentative = false;                 ///< It may have seen tentative updates.
  bool stale = false;

  std::vector<Step> steps;
  std::optional<Condition> condition;
  RequestId request;
  bool pipelined = false;  ///< It was sent while the one before it, on the same connection, was unanswered.
  Outcome outcome = Outcome::nothing_written;
  std::uint64_t acknowledged_as = 0;  ///< A commit number, or 0 for tentative.

  // Filled in by RegionHistory::replay.
  std::uint64_t commit = 0;  ///< The first that names it.
  bool applied = false;      ///< That commit applied it, and did not only keep it as a conflict.

  [[nodiscard]] bool could_have_read(const State& state) const {
    return std::ranges::all_of(sightings,
                               [&](const Sighting& seen) { return state.read(seen.object, seen.range) == seen.cells; });
  }
};

[[nodiscard]] std::string to_string(const Operation& operation);

/// A commit, as it reached its home's disk.
struct Committed {
  Commit header;
  Time at;
  Attributes attributes;  ///< From then on.
};

struct Follower {
  std::string client;
  bool committed_only = false;
  std::uint64_t skipped = 0;
  Cells records;
};

/// What was lost when a folder was restored.
struct Restore {
  std::size_t host = 0;
  std::set<Tag> held_elsewhere;
};

/// Commits that follow on from each other, and the host that makes the next.
struct Branch {
  /// Adds `commit`, which has reached the disk of `host`, if that made it.
  bool extend(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies);
  [[nodiscard]] bool contains(Version version) const;

  std::size_t home = 0;
  std::vector<Committed> commits;
  Term term;
};

struct RegionHistory : Branch {
  /// A commit has reached the disk of `host`.
  void on_commit(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies);
  /// Notes what `commits` add up to, as a history that a fork has ended.
  void note_fork(World& world);
  /// Whether `error` is what a user must expect, after what has been done to the region.
  [[nodiscard]] bool excuses(const Error& error) const;
  /// Whether `error` refuses `write` for renaming an object of which a former home did not hand on every byte.
  [[nodiscard]] bool excuses_rename(const Operation& write, const Error& error) const;
  /// Applies the operations in the order of `commits`, and gives the state at each commit number. Reports a request
  /// that was applied twice, and a change that nobody asked for.
  std::vector<State> replay(World& world);
  /// Whether writes can be acknowledged before the home has them.
  [[nodiscard]] bool writes_back() const { return attributes.write_back; }

  std::string path;
  Kid kid;
  RegionKind kind = RegionKind::file;
  Attributes attributes;
  bool fickle =
      false;  ///< Its policy, `master`, `write` and `delta` change during the workload, and are then put back.
  std::uint64_t cell_bytes = kTagBytes;
  std::vector<std::size_t> hosts;  ///< Those whose clients use it.

  std::deque<Operation> operations;
  std::deque<Follower> followers;
  std::optional<Branch> replaced;  ///< That of a home which was replaced by force. It may go on for a while.
  /// Its home was restored or replaced. The old history ended in `before_fork`.
  bool forked = false;
  State before_fork;
  std::set<Tag> applied_before_fork;
  bool damaged_at_home = false;

  // Read once all is healed.
  std::optional<State> final_state;
  std::set<Tag> conflicts;
};

struct History {
  std::deque<RegionHistory> regions;
  std::optional<Restore> restore;
  std::set<Tag> damaged;    ///< On some disk.
  std::set<Tag> destroyed;  ///< On the last that had them.
  Tag last_tag = 0;
  std::vector<std::string> servers;
  bool evicts = false;
  bool moves_homes = false;
  /// A change of attributes recalls every token, so a run with many seldom has an old one to misuse.
  bool steady = false;
};

}  // namespace khazana::sim
