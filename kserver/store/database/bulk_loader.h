#pragma once

/// Fills a new database with records, in bounded memory.

#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "kserver/store/base/sizes.h"
#include "kserver/store/database/database.h"

namespace khazana::store {

/// The records must come in key order.
class BulkLoader {
 public:
  BulkLoader(Database& database, JournalPosition position) : database_(database), position_(position) {}

  void add(std::string_view key, std::string value) {
    batch_.add(key, std::move(value));
    if (batch_.memory_bytes() >= Sizes().group_bytes) {
      commit();
    }
  }
  /// Makes all the records so far durable.
  void commit() {
    database_.commit({std::make_shared<const Batch>(std::exchange(batch_, Batch()))}, position_,
                     Database::Keys::after_the_last);
  }

 private:
  Database& database_;
  JournalPosition position_;
  Batch batch_;
};

}  // namespace khazana::store
