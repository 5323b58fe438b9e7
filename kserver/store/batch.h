#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"

namespace khazana::store {

using core::BatchNumber;

/// Its bytes belong to a Batch.
struct Change {
  std::string_view key;
  std::optional<std::string_view> value;  ///< Nothing erases the key.

  [[nodiscard]] std::uint64_t bytes() const { return key.size() + (value ? value->size() : 0); }
};

/// Changes that become durable together. Once sealed it is read by two threads, and written by neither.
class Batch {
 public:
  explicit Batch(BatchNumber number = 0) : number_(number) {}
  Batch(Batch&&) = default;
  Batch& operator=(Batch&&) = default;

  Change add(std::string_view key, std::optional<std::string> value);

  [[nodiscard]] BatchNumber number() const { return number_; }
  [[nodiscard]] const std::vector<Change>& changes() const { return changes_; }
  /// Roughly what it costs to hold, with its part of the overlay.
  [[nodiscard]] std::uint64_t memory_bytes() const { return memory_bytes_; }
  /// Roughly what it will add to the database.
  [[nodiscard]] std::uint64_t disk_bytes() const { return disk_bytes_; }
  [[nodiscard]] bool erases() const { return erases_; }

 private:
  [[nodiscard]] std::string_view copy_of(std::string_view bytes);

  BatchNumber number_;
  std::vector<Change> changes_;
  /// Small keys and values lie end to end in these, since a heap is slow to take back thousands at each fold.
  /// None grows past its capacity, so their bytes never move.
  std::vector<std::string> blocks_;
  std::vector<std::string> large_values_;
  std::uint64_t memory_bytes_ = 0;
  std::uint64_t disk_bytes_ = 0;
  bool erases_ = false;
};

using Batches = std::vector<std::shared_ptr<const Batch>>;

/// The last change of each key, in key order.
[[nodiscard]] std::vector<const Change*> coalesce(const Batches& batches);

}  // namespace khazana::store
