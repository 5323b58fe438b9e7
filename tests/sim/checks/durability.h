#pragma once

/// Checks that what a writer was told is true, and that a fork loses only what no disk has any more.

#include "tests/sim/history/timeline.h"

namespace khazana::sim {

/// An acknowledged write is applied or kept as a conflict, and a refused one is not applied.
void check_durability(World& world, const History& history, const Timelines& timelines);

}  // namespace khazana::sim
