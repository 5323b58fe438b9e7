#pragma once

/// What a server reports of trees, conflicts and itself. All of these are plain values.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "khazana/region.h"
#include "khazana/text.h"

namespace khazana {

struct Copy {
  std::string server;
  std::string parent;     ///< Empty at the root.
  Duration round_trip{};  ///< To the parent.
  std::uint64_t lag_commits = 0;
  std::uint64_t tentative_updates = 0;
  std::uint64_t bytes_per_second = 0;  ///< The bandwidth from the parent. 0 until it has been measured.
};

struct Tree {
  std::string home;
  std::vector<Copy> copies;  ///< Including the home. Parents come before their children.
};

/// Bytes that lost to another update. The home keeps them until someone drops them.
struct Conflict {
  std::string id;
  std::string origin;  ///< The name of the server that they were written at.
  std::string object;
  std::uint64_t offset = 0;
  std::uint64_t size = 0;
  WallTime kept{};
  std::string reason;
};

struct Peer {
  std::string name;
  std::string address;
  bool connected = false;
  Duration round_trip{};
  std::uint64_t bytes_per_second = 0;  ///< The bandwidth from this peer. 0 until it has been measured.
  std::string version;  ///< Of its software. Empty if that is not known, as for a release that reports none.
};

/// Something that an operator should look at.
struct Problem {
  /// "peer_down", "cut_off", "updates_waiting", "disk_nearly_full", "not_joined", "other_cluster" or "damage". Later
  /// servers may add kinds.
  std::string kind;
  std::string text;  ///< One line, for people.
};

struct ServerStatus {
  std::string name;
  std::string address;
  std::uint64_t regions = 0;      ///< The regions that it is home to or has a copy of.
  std::uint64_t cache_bytes = 0;  ///< What it holds of other servers' regions.
  std::uint64_t tentative_updates = 0;
  std::uint64_t clients = 0;
  std::vector<Peer> peers;                         ///< The other servers.
  std::optional<std::uint64_t> cache_limit_bytes;  ///< Its --cache-size, if it has one.
  std::vector<Problem> problems;                   ///< None when all is well.
  std::uint64_t conflicts = 0;                     ///< In the regions that it is home to.
  std::uint64_t data_bytes = 0;                    ///< What its data takes on disk.
  std::uint64_t room_bytes = 0;                    ///< How much more it could store.
  Duration uptime{};
  std::string version;  ///< Of its software. Empty if its release reports none.
};

/// What Client::rehome did, or after a dry run, would do.
struct Rehomed {
  std::string old_home;
  Version version;                       ///< The first version at the new home.
  bool moved = false;                    ///< False after a dry run, or if this server was already the home.
  std::string source;                    ///< The server whose copy was the newest that could be reached.
  Version starts_from;                   ///< The version of that copy.
  std::vector<std::string> unreachable;  ///< Servers that could not be reached, and may have later commits.
  std::uint64_t missing_bytes = 0;       ///< Bytes that no reachable copy holds.
  bool forced = false;  ///< The old home did not answer, so it was, or would be, replaced without its help.
  /// Objects of a bundle whose names no reachable copy has in full. The bundle goes on without them, and they come back
  /// as conflicts if a server that holds them returns.
  std::uint64_t missing_names = 0;
};

}  // namespace khazana
