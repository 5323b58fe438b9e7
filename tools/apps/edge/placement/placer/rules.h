#pragma once

/// The replica placement algorithm, from figure 3 of "Computing on the Edge" by Rabinovich, Xiao and Aggarwal. It does
/// no I/O.

#include <cstddef>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tools/apps/edge/placement/fleet/load.h"

namespace khazana::tools::edge::placement {

struct Thresholds {
  /// R: how many times over a new replica must repay, in one period, the bytes that it costs.
  double redeployment = 4;
  /// D: a replica that serves no more than this in a period goes. If empty, R/2 times the application's size.
  std::optional<double> deletion_bytes;
  /// M: the part of a replica's demand that must come from one vicinity for it to move there. Above a half.
  double migration = 0.6;
};

struct Demand {
  double bytes = 0;
  double load = 0;

  void add(const Demand& more) {
    bytes += more.bytes;
    load += more.load;
  }
};

/// What one replica did in a period.
struct Usage {
  std::string application;
  double size_bytes = 0;
  double update_bytes = 0;
  Demand total;
  std::vector<Demand> by_vicinity;  ///< For each host, from the clients to whom it is the nearest.
};

enum class Presence {
  serving,    ///< It has a replica that works, and is to stay.
  unsettled,  ///< It has one that is coming, going or out of date.
  barred,     ///< It cannot have one.
};

/// A gateway, as the rules see it.
struct Host {
  double load = 0;
  Watermarks watermarks;
  bool is_offloading = false;                    ///< Carried from one period to the next.
  std::map<std::string, Presence> applications;  ///< It can take any that is not here.
  std::vector<Usage> usage;                      ///< Of the replicas that have served for the whole period.
};

struct Move {
  enum class Kind { remove, replicate, migrate };

  Kind kind = Kind::remove;
  std::string application;
  std::size_t from = 0;
  std::size_t to = 0;     ///< Not for `remove`.
  bool offloads = false;  ///< Its cause is load, and not distance.

  friend bool operator==(const Move&, const Move&) = default;
};

/// One period's decisions. The hosts decide in turn, the least loaded first, and each sees what those before it have
/// decided: `hosts` is left as it is expected to become. No application loses its last serving replica.
[[nodiscard]] std::vector<Move> decide_placement(std::vector<Host>& hosts, const Thresholds& thresholds);

}  // namespace khazana::tools::edge::placement
