#pragma once

/// Checks how old a read may be: the bound of `trip`, and the right of a server to mark a read as stale.

#include "tests/sim/history/timeline.h"

namespace khazana::sim {

/// A read under `trip` is at most `delta` old, and is not served after the policy has changed.
void check_delta(World& world, const Timeline& timeline);

/// While the old home of a fork is down, nothing renews the tokens that it lent, and they have all expired by the time
/// that the new home begins. So no `strict` read is served from the abandoned side until the old home is back.
void check_old_tokens(World& world, const History& history, const Timeline& abandoned);

/// No freshness is promised for a read that is marked stale, so the mark itself must be justified: the region allows
/// it, and the server had a reason not to serve a fresh one.
void check_stale_reads(World& world, const History& history, const RegionHistory& region);

}  // namespace khazana::sim
