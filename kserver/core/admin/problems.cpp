#include "kserver/core/admin/problems.h"

#include <fmt/core.h>

#include <algorithm>
#include <string>
#include <utility>

#include "khazana/limits.h"

namespace khazana::core {
namespace {

/// On a large disk, a tenth is still plenty.
constexpr std::uint64_t kAmpleRoomBytes = 10 * limits::kKiB * limits::kMiB;

std::string in_one_unit(Duration time) {
  using std::chrono::floor;
  if (time >= std::chrono::hours(2)) {
    return fmt::format("{}h", floor<std::chrono::hours>(time).count());
  }
  return time >= std::chrono::minutes(2) ? fmt::format("{}m", floor<std::chrono::minutes>(time).count())
                                         : fmt::format("{}s", floor<std::chrono::seconds>(time).count());
}

std::string describe_room(const DiskSpace& disk) {
  return is_full(disk) ? "the disk is full: it has room for less than 1 MiB more"
                       : fmt::format("the disk is nearly full: room for {} MiB more", disk.room_bytes / limits::kMiB);
}

std::string describe_down(const PeerStatistics& peer) {
  const std::string name = printable(peer.name);
  const std::string way_out = fmt::format(
      ", and a server with another folder has its name; restore its backup, or give its folder up with "
      "kctl rehome -r --force --from {0} / and kctl retire --force {0}",
      name);
  return fmt::format("{} ({}) has been unreachable for {}{}", name, printable(peer.address), in_one_unit(peer.down_for),
                     peer.replaced ? way_out : "");
}

}  // namespace

bool is_full(const DiskSpace& disk) { return disk.room_bytes < limits::kMiB; }

std::vector<schema::reply::Problem> find_problems(const Statistics& statistics) {
  std::vector<schema::reply::Problem> problems;
  const auto add = [&](std::string_view kind, std::string text) {
    problems.push_back({std::string(kind), std::move(text)});
  };
  if (!statistics.joined) {
    add(problem::kNotJoined, "it has not yet reached the cluster that it is to join: " + statistics.waits_for);
  }
  for (const std::string& text : statistics.other_clusters) {
    add(problem::kOtherCluster, text);
  }
  for (const std::string& damage : statistics.store_damage) {
    add(problem::kDamage, damage);
  }
  if (statistics.lost_slices > 0) {
    add(problem::kDamage, "some stored bytes are damaged, and no copy in reach had them; the log says which");
  }
  if (is_full(statistics.disk) ||
      statistics.disk.room_bytes < std::min(statistics.disk.capacity_bytes / 10, kAmpleRoomBytes)) {
    add(problem::kDiskNearlyFull, describe_room(statistics.disk));
  }
  for (const PeerStatistics& peer : statistics.peers) {
    if (peer.down_for >= kTimeToRecover) {
      add(problem::kPeerDown, describe_down(peer));
    }
    if (const std::uint64_t count = peer.cut_off_copies; count > 0) {
      add(problem::kCutOff,
          fmt::format("{} {} home, {}", count,
                      count == 1 ? "copy is cut off from its" : "copies are cut off from their", printable(peer.name)));
    }
  }
  if (const std::uint64_t count = statistics.stuck_updates; count > 0) {
    add(problem::kUpdatesWaiting,
        fmt::format("{} {} waiting to be committed", count, count == 1 ? "update is" : "updates are"));
  }
  return problems;
}

}  // namespace khazana::core
