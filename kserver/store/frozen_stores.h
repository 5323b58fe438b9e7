#pragma once

#include <memory>
#include <set>

#include "kserver/core/runtime/store.h"
#include "kserver/store/database.h"

namespace khazana::store {

/// The frozen forms of one store that are in use. Each is a snapshot of the database, under the batches that the
/// database may not have held yet. Belongs to the core's thread.
class FrozenStores {
 public:
  explicit FrozenStores(Database& database) : database_(database) {}

  /// `unfolded` must include every sealed batch that the database lacks.
  [[nodiscard]] std::unique_ptr<core::Store::Frozen> add(Batches unfolded);
  [[nodiscard]] bool empty() const { return held_.empty(); }
  /// Lets the database reuse their pages. They can no longer be read.
  void give_up_all();

 private:
  class Held;

  void note_oldest();

  Database& database_;
  std::set<Held*> held_;
};

}  // namespace khazana::store
