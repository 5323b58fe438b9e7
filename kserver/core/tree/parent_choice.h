#pragma once

/// The arithmetic by which copies choose parents, and full parents choose children.

#include <algorithm>

#include "kserver/core/cluster/link_meter.h"

namespace khazana::core {

/// What a parent would cost a copy.
struct ParentCost {
  Duration link{};      ///< The link to it.
  Duration distance{};  ///< The links from the home to it.

  /// The link alone would give the cheapest tree, and the whole path the shallowest. Counting the rest of the path by
  /// half makes a copy prefer a neighbour that has crossed the WAN already, unless the detour costs more.
  /// After "Prim-Dijkstra Tradeoffs for Improved Performance-Driven Routing Tree Design" by Alpert and others.
  [[nodiscard]] Duration score() const { return link + distance / 2; }
};

/// A move must gain a clear margin, or noise in the measurements would keep the tree changing.
[[nodiscard]] inline bool is_worth_moving(ParentCost from, ParentCost to) {
  return to.score() + std::max(kNoticeable, std::max(from.link, to.link) / 4) < from.score();
}

/// Whether a full parent should take a joiner in place of a child.
[[nodiscard]] inline bool displaces(Duration joiner, Duration child) { return joiner * 2 + kNoticeable < child; }

}  // namespace khazana::core
