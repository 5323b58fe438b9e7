#pragma once

/// Derives from a server's statistics the problems that its status and health check report.

#include <array>
#include <string_view>
#include <vector>

#include "kserver/core/admin/statistics.h"
#include "kserver/core/runtime/deadline.h"

namespace khazana::core {

/// The kinds of problem. Alerts depend on their spellings.
namespace problem {
inline constexpr std::string_view kNotJoined = "not_joined";
inline constexpr std::string_view kOtherCluster = "other_cluster";
inline constexpr std::string_view kDamage = "damage";
inline constexpr std::string_view kDiskNearlyFull = "disk_nearly_full";
inline constexpr std::string_view kPeerDown = "peer_down";
inline constexpr std::string_view kCutOff = "cut_off";
inline constexpr std::string_view kUpdatesWaiting = "updates_waiting";
inline constexpr std::array kKinds{kNotJoined, kOtherCluster, kDamage,        kDiskNearlyFull,
                                   kPeerDown,  kCutOff,       kUpdatesWaiting};
}  // namespace problem

/// Whether even writes of a modest size are refused.
[[nodiscard]] bool is_full(const DiskSpace& disk);

/// The problems that an operator should look at, derived from the other fields of `statistics`.
[[nodiscard]] std::vector<schema::reply::Problem> find_problems(const Statistics& statistics);

}  // namespace khazana::core
