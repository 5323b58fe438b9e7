#include "tests/sim/checks/region_checks.h"

#include "tests/sim/checks/conflicts.h"
#include "tests/sim/checks/durability.h"
#include "tests/sim/checks/final_state.h"
#include "tests/sim/checks/freshness.h"
#include "tests/sim/checks/linearizability.h"
#include "tests/sim/checks/ordering.h"

namespace khazana::sim {
namespace {

/// The promises that each side of a fork must keep by itself.
void check_timeline(World& world, const History& history, const Timeline& timeline) {
  check_snapshots(world, timeline);
  check_preconditions(world, timeline);
  check_order_at_each_server(world, history, timeline);
  check_delta(world, timeline);
  check_linearizable(world, timeline);
}

}  // namespace

void check_region(World& world, const History& history, const RegionHistory& region) {
  const Timelines timelines = replay(world, region);
  check_durability(world, history, timelines);
  check_versions_read(world, timelines);
  check_timeline(world, history, timelines.surviving);
  if (timelines.abandoned) {
    check_timeline(world, history, *timelines.abandoned);
    check_old_tokens(world, history, *timelines.abandoned);
  }
  check_stale_reads(world, history, region);
  check_lww_conflicts(world, timelines);
  check_errors(world, region);
  check_convergence(world, timelines);
  check_followers(world, timelines.surviving);
}

}  // namespace khazana::sim
