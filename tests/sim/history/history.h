#pragma once

/// The record of a run, which the checks judge afterwards: what each client did and saw, which commits reached each
/// home's disk, and what the faults did.

#include <deque>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "policies/registry.h"
#include "schema/attributes.h"
#include "tests/sim/history/model.h"
#include "tests/sim/world.h"

namespace khazana::sim {

/// The result of one read.
struct Observation {
  std::string object;
  Range range;                 ///< In cells.
  std::optional<Cells> cells;  ///< Nothing if there was no such object.
};

enum class Outcome { nothing_written, acknowledged, not_applied, unknown };

/// One session, or one one-shot request, as its client saw it.
struct Operation {
  /// The tags that it wrote.
  [[nodiscard]] std::set<Tag> tags() const;
  [[nodiscard]] bool could_have_read(const State& state) const;

  std::string client;
  std::size_t host = 0;
  Duration timeout{};
  Time began;
  Time ended = Time::max();
  std::optional<Error> error;
  bool must_succeed = false;  ///< It was made after every fault had ended, and the cluster had had time to recover.

  std::vector<Observation> observations;
  Time read_ended;
  std::optional<Version> read_version;  ///< The commit that it read, if its reads all succeeded.
  bool tentative = false;               ///< It may have seen tentative updates.
  bool stale = false;

  std::vector<Step> steps;
  std::optional<Condition> condition;
  RequestId request;
  bool pipelined = false;  ///< It was sent while the one before it, on the same connection, was unanswered.
  Outcome outcome = Outcome::nothing_written;
  Version acknowledged_as;  ///< Its number is 0 if the write was acknowledged as tentative.
};

[[nodiscard]] std::string to_string(const Operation& operation);

/// A commit, as it reached its home's disk.
struct Committed {
  Commit header;
  Time at;
  Attributes attributes;  ///< Those in force from then on.
};

[[nodiscard]] inline bool loses_names(const Commit& commit) {
  return commit.metadata && commit.metadata->names_lost == commit.version.number;
}

/// An unbroken sequence of commits, from the region's first.
struct Branch {
  /// Adds `commit`, which has reached the disk of `host`, if that host made it.
  void extend(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies);
  [[nodiscard]] bool contains(Version version) const;

  std::size_t home = 0;  ///< The host that makes the next commit.
  std::vector<Committed> commits;
  Term term;
};

/// A restore of a region's home, or a takeover by force, splits its history in two.
struct Fork {
  enum class Cause { restore, takeover };

  Cause cause = Cause::restore;
  Time at;
  std::uint64_t last_shared = 0;  ///< The last commit that both branches have.
  Branch abandoned;               ///< The old home's. After a takeover it may go on growing for a while.
};

struct Follower {
  std::string client;
  bool committed_only = false;
  std::uint64_t skipped = 0;
  Cells records;
  bool has_dropped_epochs = false;  ///< It has sent a cursor as a client of the first release does.
  std::optional<Error> error;       ///< What stopped it after healing.
};

/// What one server read of a whole region after healing. Cells that it could not read are kDamagedCell or kLostCell.
struct FinalRead {
  std::size_t host = 0;
  State state;
};

/// The branch that survives, and all else that happened to one region.
struct RegionHistory : Branch {
  /// A commit has reached the disk of `host`.
  void on_commit(std::size_t host, const Commit& commit, Time now, const policies::Registry& policies);
  /// Keeps the present commits as the abandoned branch, and goes on from `last_shared`.
  void fork_at(std::uint64_t last_shared, Fork::Cause cause, Time now);
  [[nodiscard]] bool was_taken_over() const { return fork && fork->cause == Fork::Cause::takeover; }
  /// Whether its home may lack bytes that a former home had.
  [[nodiscard]] bool home_may_lack_bytes() const { return was_taken_over(); }
  /// Whether `error` names a loss of data that the faults can have caused.
  [[nodiscard]] bool explains(const Error& error) const;
  /// Whether `tag` was damaged at a server that has been the region's home.
  [[nodiscard]] bool was_damaged_at_a_home(Tag tag) const;

  std::string path;
  Kid kid;
  RegionKind kind = RegionKind::file;
  Attributes attributes;  ///< Those that it is created with.
  /// Its policy, `master`, `write` and `delta` change during the workload. The policy is put back afterwards.
  bool changes_policy = false;
  bool has_lineages = false;  ///< Some of its writers rewrite whole files in several updates, as a mount does.
  bool has_folders = false;   ///< Its writers also move and remove whole folders.
  std::uint64_t cell_bytes = kTagBytes;
  std::vector<std::size_t> hosts;  ///< Those whose clients use it.

  std::deque<Operation> operations;
  std::deque<Follower> followers;
  std::optional<Fork> fork;
  std::set<std::string> names_kept;  ///< The objects of a server that took over although it lacked some names.
  std::set<std::size_t> homes;       ///< Every host that has been its home.
  std::map<Tag, std::set<std::size_t>> damaged;  ///< The hosts at which each of its tags has been damaged.
  /// The hosts at which a chunk was damaged that holds only a cell's padding, and so may belong to any region.
  std::set<std::size_t> damaged_padding;

  // Read once all is healed.
  std::vector<FinalRead> final_reads;
  std::set<Tag> conflicts;
  bool has_empty_conflict = false;
};

/// A server was started from an older copy of its data.
struct Restore {
  std::size_t host = 0;
  Time at;
  std::set<Tag> surviving;  ///< The tags that some disk still held.
};

/// A time in which a fault was in effect, or a home was being moved. Either can cut a copy off from its home.
struct Disturbance {
  Time began;
  Time ended = Time::max();
};

/// The server that a fork replaces was down, from before the fork.
struct Outage {
  std::size_t host = 0;
  Time until = Time::max();
};

struct History {
  /// A tag that no cell has had, to be written to `region`.
  [[nodiscard]] Tag new_tag(RegionHistory& region);
  [[nodiscard]] bool has_forked() const;

  std::deque<RegionHistory> regions;
  std::optional<Restore> restore;
  std::optional<Outage> old_home_down;
  std::optional<std::size_t> retired;
  std::deque<Disturbance> disturbances;
  std::set<Tag> destroyed;                    ///< Damaged on the last disk that had them.
  std::vector<RegionHistory*> region_of_tag;  ///< Of each tag, from 1 on.
};

/// How long links, trees and leases may take to recover from a fault. Requests that are made later must succeed.
inline constexpr Duration kRecoveryTime = 12s;

}  // namespace khazana::sim
