#pragma once

/// The kinds of fault that a run can have.

#include <array>
#include <string_view>

namespace khazana::sim {

enum class Fault {
  reset,           ///< One connection breaks.
  clog,            ///< One link's delay varies by up to 2 s.
  detour,          ///< Some links get longer, for long enough that trees move.
  throttle,        ///< Some links carry only a few kilobytes a second.
  partition,       ///< Some servers cannot reach some others.
  one_way,         ///< The same, in one direction.
  flap,            ///< A partition comes and goes.
  policy_change,   ///< A region's policy changes while a copy is cut off.
  crash,           ///< A kill or a power loss, which drops unsynced writes.
  hidden_restart,  ///< A home restarts at once behind a partition, while the leases that it gave still run.
  stop,            ///< A clean stop.
  pause,
  slow_disk,
  full_disk,
  damage,      ///< A chunk of stored data fails its checksum.
  bad_record,  ///< Another record fails its checksum, for a while.
  backup,      ///< A client takes a backup among the other faults.
  restore,     ///< A server is started from a backup, or from an older copy of its folder.
  takeover     ///< A home is cut off or killed, and other servers take its regions by force.
};

/// In the order of Fault.
inline constexpr std::array<std::string_view, 19> kFaultNames{
    "reset",         "clog",       "detour",         "throttle", "partition", "one-way",   "flap",
    "policy-change", "crash",      "hidden-restart", "stop",     "pause",     "slow-disk", "full-disk",
    "damage",        "bad-record", "backup",         "restore",  "takeover"};

[[nodiscard]] inline bool forks_history(Fault fault) { return fault == Fault::restore || fault == Fault::takeover; }

}  // namespace khazana::sim
