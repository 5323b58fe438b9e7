#pragma once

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
  /// How long a link that this server tries to keep has been missing. In a large cluster, it needs none to most.
  Duration down_for{};
  bool replaced = false;  ///< It is down, and a server that runs has its name.
  Duration round_trip{};
  std::uint64_t bytes_per_second = 0;
  Traffic traffic;

  // Of this server's copies of the regions whose home is that one.
  std::uint64_t copies = 0;
  std::uint64_t cut_off_copies = 0;  ///< For longer than finding a new parent takes.
  Duration lag{};                    ///< The most by which one that refreshes eagerly may be behind.
};

/// One server at one moment, as plain values.
struct Statistics {
  std::string name;
  bool joined = false;                      ///< It has founded or reached its cluster.
  std::string waits_for;                    ///< Until then.
  std::vector<std::string> other_clusters;  ///< Those that it keeps meeting, and what to do.
  Duration uptime{};
  std::uint64_t clients = 0;
  std::uint64_t backups = 0;  ///< That are running.
  std::uint64_t regions = 0;
  std::uint64_t loaded_regions = 0;
  std::uint64_t cache_bytes = 0;
  std::uint64_t cache_limit_bytes = schema::kEnd;
  std::uint64_t tentative_updates = 0;
  std::uint64_t stuck_updates = 0;  ///< Those of them that wait for something other than their copy's attributes.
  Duration oldest_tentative{};
  std::uint64_t conflicts = 0;
  std::uint64_t conflicts_since_start = 0;
  DiskSpace disk;
  std::vector<std::string> store_damage;
  std::uint64_t lost_slices = 0;  ///< Found damaged at their home, with no copy to mend them from.
  Meters::Requests requests;
  std::vector<PeerStatistics> peers;  ///< By name.
  std::vector<schema::reply::Problem> problems;
};

/// It loads no region, and visits only those in memory.
[[nodiscard]] Statistics gather_statistics(Regions& regions, PeerLinks& links, std::uint64_t clients);

}  // namespace khazana::core
