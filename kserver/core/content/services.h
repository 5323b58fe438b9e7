#pragma once

/// What the content of every copy needs of its server.

#include <algorithm>
#include <cstdint>

#include "kserver/core/content/garbage.h"

namespace khazana::core {

struct ContentServices {
  Disk& disk;
  Bodies& bodies;
  Turn& turn;
  Garbage& garbage;
  std::uint64_t& next_id;       ///< Numbers stored layers, as it does bodies.
  std::uint64_t draft_objects;  ///< As in Tuning.

  /// How many objects or extents one step of long work takes.
  [[nodiscard]] std::size_t step() const { return std::min<std::size_t>(draft_objects, 128); }
};

}  // namespace khazana::core
