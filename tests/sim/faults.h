#pragma once

#include <array>
#include <set>
#include <string_view>

#include "tests/sim/cluster.h"
#include "tests/sim/history.h"

namespace khazana::sim {

enum class Fault {
  reset,
  clog,
  detour,
  partition,
  one_way,
  flap,
  crash,
  stop,
  pause,
  slow_disk,
  full_disk,
  damage,
  bad_record,
  restore,
  takeover
};

/// In the order of Fault.
inline constexpr std::array<std::string_view, 15> kFaultNames{
    "reset", "clog",      "detour",    "partition", "one-way",    "flap",    "crash",   "stop",
    "pause", "slow-disk", "full-disk", "damage",    "bad-record", "restore", "takeover"};

/// After these less is promised, and so less is checked.
[[nodiscard]] inline bool forks_history(Fault fault) { return fault == Fault::restore || fault == Fault::takeover; }

/// Brings faults on a cluster at random. They overlap, and each ends by itself.
class Faults {
 public:
  Faults(Cluster& cluster, History& history, std::vector<Fault> kinds)
      : cluster_(cluster),
        world_(cluster.world),
        random_(world_.random()),
        history_(history),
        kinds_(std::move(kinds)) {}

  /// Ends when the last fault that began before `end` is over.
  [[nodiscard]] Task<> run(Time end, Duration longest_pause);

 private:
  [[nodiscard]] Task<> inflict(Fault fault, Host& host, Duration length);
  [[nodiscard]] Task<> cut(std::vector<std::pair<std::size_t, std::size_t>> wires, Duration length, int times);
  [[nodiscard]] Task<> clog(Host& host, Duration length);
  /// Makes some of its links longer, for long enough that trees move.
  [[nodiscard]] Task<> detour(Host& host, Duration length);
  [[nodiscard]] Task<> interrupt(Fault fault, Host& host, Duration length);
  /// Takes a backup of it or copies its folder, and after `age` starts it from that.
  [[nodiscard]] Task<> restore(Host& host, Duration age);
  /// Kills it or cuts it off, and has other servers take its regions by force.
  [[nodiscard]] Task<> take_over(Host& host, Duration length);
  void damage(Host& host);
  void garble_a_record(Host& host);
  /// Notes the damaged tags of which no disk has a sound copy.
  void note_destroyed();
  [[nodiscard]] std::vector<std::pair<std::size_t, std::size_t>> any_partition(const Host& host, bool both_ways);

  Cluster& cluster_;
  World& world_;
  Random& random_;
  History& history_;
  std::vector<Fault> kinds_;
  std::set<std::size_t> interrupted_;
  bool has_forked_ = false;
  std::uint16_t last_port_ = 7400;
};

}  // namespace khazana::sim
