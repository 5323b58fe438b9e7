#pragma once

/// A snapshot of one server's state, for `kctl status`, the metrics and the health check.

#include <cstdint>
#include <string>
#include <vector>

#include "kserver/core/runtime/meters.h"
#include "kserver/core/runtime/store.h"
#include "schema/client_messages.h"

namespace khazana::core {

class PeerLinks;
class Regions;

/// Another server, as this one sees it.
struct PeerStatistics {
  std::string name;
  std::string address;
  std::string version;  ///< Of its software, when it last started. Empty if that is not known.
  bool connected = false;
  /// How long the link has been down, if it is one that this server tries to keep. A large cluster needs few links.
  Duration down_for{};
  bool replaced = false;  ///< It is down, and a running server has its name.
  Duration round_trip{};
  std::uint64_t bytes_per_second = 0;
  Traffic traffic;

  // The rest describe this server's copies of the regions whose home is that server.
  std::uint64_t copies = 0;
  std::uint64_t cut_off_copies = 0;  ///< Those cut off for longer than it takes to find a new parent.
  Duration lag{};                    ///< The most by which an eagerly refreshed copy may be behind.
};

/// One server at one moment, as plain values.
struct Statistics {
  std::string name;
  bool joined = false;                      ///< It has bootstrapped or joined its cluster.
  std::string waits_for;                    ///< What it is waiting for, until it has joined.
  std::vector<std::string> other_clusters;  ///< Other clusters that it keeps meeting, and what to do.
  Duration uptime{};
  std::uint64_t clients = 0;
  std::uint64_t backups = 0;  ///< Backups in progress.
  std::uint64_t regions = 0;
  std::uint64_t loaded_regions = 0;
  std::uint64_t cache_bytes = 0;
  std::uint64_t cache_limit_bytes = schema::kEnd;
  std::uint64_t tentative_updates = 0;
  /// Tentative updates that are held up by something other than their copy's attributes.
  std::uint64_t stuck_updates = 0;
  Duration oldest_tentative{};
  std::uint64_t conflicts = 0;
  std::uint64_t conflicts_since_start = 0;
  DiskSpace disk;
  std::vector<std::string> store_damage;
  std::uint64_t lost_slices = 0;  ///< Found damaged at their home, with no copy to repair them from.
  Meters::Requests requests;
  TurnMeter turns;                    ///< The core has no processor clock, so its driver fills this in.
  std::vector<PeerStatistics> peers;  ///< By name.
  std::vector<schema::reply::Problem> problems;
};

/// Visits only the regions that are in memory, and loads none.
[[nodiscard]] Statistics gather_statistics(Regions& regions, PeerLinks& links, std::uint64_t clients);

}  // namespace khazana::core
