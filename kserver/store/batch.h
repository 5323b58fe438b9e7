#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "kserver/core/store.h"

namespace khazana::store {

using core::BatchNumber;

struct Change {
  std::string key;
  std::optional<std::string> value;  ///< Nothing erases the key.

  [[nodiscard]] std::uint64_t bytes() const { return key.size() + (value ? value->size() : 0); }
};

/// Changes that become durable together. Once sealed it is read by two threads, and written by neither.
struct Batch {
  BatchNumber number = 0;
  std::list<Change> changes;       ///< A list, since the overlay points into it while it grows.
  std::uint64_t memory_bytes = 0;  ///< Roughly what it costs to hold, with its part of the overlay.
  std::uint64_t disk_bytes = 0;    ///< Roughly what it will add to the database.
  bool erases = false;

  const Change& add(Change change);
};

using Batches = std::vector<std::shared_ptr<const Batch>>;

/// The last change of each key, in key order.
[[nodiscard]] std::vector<const Change*> coalesce(const Batches& batches);

}  // namespace khazana::store
