#pragma once

#include "tests/sim/history.h"

namespace khazana::sim {

/// Reports unless every operation can be given a moment between its start and its end, such that each read sees the
/// writes before it and no others.
///
/// A search for that order takes exponential time, so the order of the commits serves as a witness for the writes.
/// It is verified, never trusted: a wrong witness can fail a right history, but cannot pass a wrong one.
void check_linearizable(World& world, const RegionHistory& region, const std::vector<State>& states);

}  // namespace khazana::sim
