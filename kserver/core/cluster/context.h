#pragma once

#include <cstdint>
#include <set>

#include "kserver/core/backup/backups.h"
#include "kserver/core/cluster/membership.h"
#include "kserver/core/cluster/routes.h"
#include "kserver/core/runtime/driver.h"
#include "kserver/core/runtime/meters.h"
#include "kserver/core/runtime/options.h"
#include "kserver/core/runtime/outbox.h"
#include "kserver/core/runtime/scheduler.h"
#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/cache.h"
#include "kserver/core/storage/dedup_table.h"
#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/record_run.h"
#include "kserver/core/storage/suspect_entries.h"
#include "policies/registry.h"

namespace khazana::core {

/// What all the parts of one server share.
struct Context {
  /// Reads the server's identity, or makes one, and counts this start.
  Context(Options server_options, const policies::Registry& registry, Store& store, Driver& server_driver);

  [[nodiscard]] ServerId self() const { return identity.id; }
  [[nodiscard]] Time now() { return driver.now(); }
  /// Never 0.
  [[nodiscard]] std::uint64_t random_id() { return driver.random() | 1U; }
  /// Between half of `delay` and all of it.
  [[nodiscard]] Duration jitter(Duration delay);

  void save_identity() { disk.put(StoreKey(Table::identity), identity); }
  /// Makes all that was written since the last call one batch, and lets the messages of that time wait for it.
  void end_turn();

  Options options;
  const policies::Registry& policies;
  Driver& driver;
  Scheduler scheduler;
  Disk disk;
  Meters meters;
  Outbox outbox;
  record::Identity identity;
  record::Totals totals;
  record::Totals saved_totals;
  Incarnation incarnation;
  Time started;
  /// Names asks and sessions. It starts at random, so that no id of an earlier start is mistaken for one of these.
  std::uint64_t last_id;
  Bodies bodies;
  DedupTable dedup;
  SuspectEntries suspects{disk};
  Membership peers;
  Routes routes;
  Cache cache;
  Backups backups;
  RecordRun last_followed;  ///< A commit wakes all of an object's followers, and most then want the same records.
  std::set<Kid> unsettled;  ///< The copies to which something has happened in this turn.
};

[[nodiscard]] inline tl::unexpected<Error> refused_as_retired() {
  return fail(ErrorCode::unavailable, Reason::retired, "this server has been retired");
}

}  // namespace khazana::core
