#pragma once

/// Long-lived snapshots of the store, from which backups are read. Each is a snapshot of the database, together with
/// the sealed batches that the database may not hold yet.

#include <memory>
#include <set>

#include "kserver/core/runtime/store.h"
#include "kserver/store/database/database.h"

namespace khazana::store {

/// Tracks the snapshots that are in use. Belongs to the core's thread.
class StoreSnapshots {
 public:
  explicit StoreSnapshots(Database& database) : database_(database) {}

  /// `pending` must include every sealed batch that the database does not hold yet.
  [[nodiscard]] std::unique_ptr<core::Store::Snapshot> add(Batches pending);
  [[nodiscard]] bool empty() const { return held_.empty(); }
  /// Releases every snapshot, so that the database can reuse their pages. They cannot be read afterwards.
  void release_all();

 private:
  class Held;

  void note_oldest();

  Database& database_;
  std::set<Held*> held_;
};

}  // namespace khazana::store
