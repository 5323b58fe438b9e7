#pragma once

/// Checks that `lww` keeps as conflicts the bytes that it should, and no others.

#include "tests/sim/history/timeline.h"

namespace khazana::sim {

/// What a write destroys is kept as a conflict if its author cannot have seen it, and is not kept if it did see it.
void check_lww_conflicts(World& world, const Timelines& timelines);

}  // namespace khazana::sim
