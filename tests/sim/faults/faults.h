#pragma once

/// Injects faults into a cluster at random, and records in the history what they destroy. The faults overlap, and each
/// ends by itself.

#include <functional>
#include <set>
#include <vector>

#include "tests/sim/cluster.h"
#include "tests/sim/faults/fault.h"
#include "tests/sim/history/history.h"

namespace khazana::sim {

class Faults {
 public:
  /// Has a new client at a host make one random write, which goes into the history.
  using WriteAt = std::function<Task<>(RegionHistory&, std::size_t host)>;

  Faults(Cluster& cluster, History& history, std::vector<Fault> kinds, WriteAt write_at)
      : cluster_(cluster),
        world_(cluster.world),
        random_(world_.random()),
        history_(history),
        kinds_(std::move(kinds)),
        write_at_(std::move(write_at)) {}

  /// Ends when the last fault that began before `end` is over.
  [[nodiscard]] Task<> run(Time end, Duration longest_pause);

 private:
  [[nodiscard]] bool is_planned(Fault fault) const;
  [[nodiscard]] Host& choose_victim(Fault fault);
  [[nodiscard]] Task<> inject_and_record(Fault fault, Host& host, Duration length);
  [[nodiscard]] Task<> inject(Fault fault, Host& host, Duration length);

  /// Does one of the faults below to a server, unless another of them is in effect there.
  [[nodiscard]] Task<> interrupt(Host& host, Duration length, Task<> (Faults::*fault)(Host&, Duration));
  [[nodiscard]] Task<> crash(Host& host, Duration length);
  [[nodiscard]] Task<> restart_unseen(Host& host, Duration length);
  [[nodiscard]] Task<> stop(Host& host, Duration length);
  [[nodiscard]] Task<> pause(Host& host, Duration length);
  [[nodiscard]] Task<> slow_disk(Host& host, Duration length);
  [[nodiscard]] Task<> fill_disk(Host& host, Duration length);
  [[nodiscard]] Task<> garble_a_record(Host& host, Duration length);
  [[nodiscard]] Task<> take_over(Host& host, Duration length);

  /// Kills it at a moment when it is likely to have unsynced writes.
  [[nodiscard]] Task<> kill(Host& host);
  void restart(Host& host);
  [[nodiscard]] Task<> change_policy_without(Host& host, Duration length);
  [[nodiscard]] Task<> take_by_force(RegionHistory& region, const Host& taker);
  [[nodiscard]] Task<> damage(Host& host);
  /// These give the tags that the chunk held.
  std::set<Tag> damage_chunk(Host& host, const std::string& key);
  std::set<Tag> damage_any_chunk(Host& host);
  void damage_everywhere(const std::set<Tag>& tags);
  /// Fails if it is down, if another backup of it is running, or if another fault breaks it off.
  [[nodiscard]] Task<Disk::Image> back_up(Host& host);
  [[nodiscard]] Task<> try_backup(Host& host);
  /// Takes a backup of it or copies its folder, and after `age` starts it from that.
  [[nodiscard]] Task<> restore(Host& host, Duration age);
  /// The tags that some disk holds undamaged.
  [[nodiscard]] std::set<Tag> held_tags() const;
  /// Notes the tags that damage has taken from the last disk that had them.
  void note_destroyed();

  Cluster& cluster_;
  World& world_;
  Random& random_;
  History& history_;
  std::vector<Fault> kinds_;
  WriteAt write_at_;
  std::set<std::size_t> interrupted_;
  std::set<std::size_t> backing_up_;
  std::set<std::pair<std::size_t, std::string>> damaged_chunks_;
  bool has_forked_ = false;
  std::uint16_t last_port_ = 7400;
};

}  // namespace khazana::sim
