#pragma once

/// Checks the promise of `strict`: every operation can be given a moment between its start and its end, such that each
/// read sees the writes before it and no others.
///
/// A search for that order takes exponential time, so the order of the commits serves as a witness for the writes.
/// It is verified, never trusted: a wrong witness can fail a right history, but cannot pass a wrong one.

#include "tests/sim/history/timeline.h"

namespace khazana::sim {

/// In a region whose policy changes, each read under `strict` is checked by itself. Other regions are left alone.
void check_linearizable(World& world, const Timeline& timeline);

}  // namespace khazana::sim
