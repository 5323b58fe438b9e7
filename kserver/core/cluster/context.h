#pragma once

/// The state and services that all the parts of one server share.

#include <cstdint>
#include <set>

#include "kserver/core/backup/backups.h"
#include "kserver/core/cluster/membership.h"
#include "kserver/core/cluster/routes.h"
#include "kserver/core/content/services.h"
#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/meters.h"
#include "kserver/core/runtime/options.h"
#include "kserver/core/runtime/outbox.h"
#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/runtime/turn.h"
#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/cache.h"
#include "kserver/core/storage/dedup_table.h"
#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/record_run.h"
#include "kserver/core/storage/suspect_entries.h"
#include "policies/registry.h"

namespace khazana::core {

/// Belongs to the core's thread.
struct Context {
  /// Reads the server's identity, or creates one, and counts this start.
  Context(Options server_options, const policies::Registry& registry, Store& store, Driver& server_driver);

  [[nodiscard]] ServerId self() const { return identity.id; }
  [[nodiscard]] Time now() { return driver.now(); }
  /// Never 0.
  [[nodiscard]] std::uint64_t random_id() { return driver.random() | 1U; }
  /// A random time between half of `delay` and all of it.
  [[nodiscard]] Duration jitter(Duration delay);

  void save_identity() { disk.put(StoreKey(Table::identity), identity); }
  /// Seals everything written since the last call as one batch, and holds this turn's messages until that batch is
  /// durable.
  void end_turn();

  Options options;
  const policies::Registry& policies;
  Driver& driver;
  Scheduler scheduler;
  Turn turn;
  Disk disk;
  Meters meters;
  Outbox outbox;
  record::Identity identity;
  record::Totals totals;
  record::Totals saved_totals;
  Incarnation incarnation;
  Time started;
  /// The last id given to an RPC or a session. It starts at random, so that an id from an earlier run is not mistaken
  /// for one from this run.
  std::uint64_t last_id;
  Bodies bodies;
  Garbage garbage{disk, bodies, scheduler, turn};
  ContentServices content_services{disk, bodies, turn, garbage, totals.next_body, options.tuning.draft_objects};
  DedupTable dedup;
  SuspectEntries suspects{disk};
  Membership peers;
  Routes routes;
  Cache cache;
  Backups backups;
  /// The records last read for a follower. A commit wakes all of an object's followers, and most want the same records.
  RecordRun last_followed;
  std::set<Kid> unsettled;  ///< The copies that have had an event in this turn, and have yet to act on it.
};

[[nodiscard]] inline tl::unexpected<Error> refused_as_retired() {
  return fail(ErrorCode::unavailable, Reason::retired, "this server has been retired");
}

}  // namespace khazana::core
