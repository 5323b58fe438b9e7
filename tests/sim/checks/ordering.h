#pragma once

/// The checks that hold under every policy: reads see whole commits, writes apply only where their conditions hold,
/// and each server's clients see one order.

#include "tests/sim/history/timeline.h"

namespace khazana::sim {

/// Each read names a version that a home made.
void check_versions_read(World& world, const Timelines& timelines);

/// A read that shows nothing tentative shows exactly the commit that it names.
void check_snapshots(World& world, const Timeline& timeline);

/// Each applied write found its condition true, its lineage in place, and under `strict` its reads still valid.
void check_preconditions(World& world, const Timeline& timeline);

/// At one server, versions never go back, reads see the server's own writes, and writes do not overtake each other.
void check_order_at_each_server(World& world, const History& history, const Timeline& timeline);

}  // namespace khazana::sim
