#pragma once

/// A batch is a set of changes that become durable together. A group is a sequence of batches that share one sync or
/// one checkpoint.

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/core/runtime/store.h"

namespace khazana::store {

using core::BatchNumber;

/// A write or an erasure of one key. The bytes that it points to belong to a Batch.
struct Change {
  std::string_view key;
  std::optional<std::string_view> value;  ///< Empty if the change erases the key.

  [[nodiscard]] std::uint64_t bytes() const { return key.size() + (value ? value->size() : 0); }
};

/// Once a batch is sealed it never changes, so the core's thread and the writer's can both read it without a lock.
class Batch {
 public:
  explicit Batch(BatchNumber number = 0) : number_(number) {}
  Batch(Batch&&) = default;
  Batch& operator=(Batch&&) = default;

  Change add(std::string_view key, std::optional<std::string> value);

  [[nodiscard]] BatchNumber number() const { return number_; }
  [[nodiscard]] const std::vector<Change>& changes() const { return changes_; }
  /// An estimate of the memory that the batch takes, including its entries in the overlay.
  [[nodiscard]] std::uint64_t memory_bytes() const { return memory_bytes_; }
  /// An estimate of how much the batch will add to the database file.
  [[nodiscard]] std::uint64_t disk_bytes() const { return disk_bytes_; }
  /// The total size of its keys and values.
  [[nodiscard]] std::uint64_t change_bytes() const { return change_bytes_; }
  [[nodiscard]] bool erases() const { return erases_; }

 private:
  [[nodiscard]] std::string_view copy_of(std::string_view bytes);

  BatchNumber number_;
  std::vector<Change> changes_;
  /// Keys and small values are packed into these blocks, because freeing thousands of small allocations at each
  /// checkpoint is slow. A block never grows past its capacity, so its bytes never move.
  std::vector<std::string> blocks_;
  std::vector<std::string> large_values_;
  std::uint64_t memory_bytes_ = 0;
  std::uint64_t disk_bytes_ = 0;
  std::uint64_t change_bytes_ = 0;
  bool erases_ = false;
};

using Batches = std::vector<std::shared_ptr<const Batch>>;

/// Consecutive batches, oldest first, with the sums of their sizes.
struct BatchGroup {
  Batches batches;
  std::uint64_t memory_bytes = 0;
  std::uint64_t change_bytes = 0;
  std::uint64_t changes = 0;

  [[nodiscard]] bool empty() const { return batches.empty(); }
  void add(std::shared_ptr<const Batch> batch);
  void add(const BatchGroup& later);
};

/// Returns the last change of each key, in key order.
[[nodiscard]] std::vector<const Change*> coalesce(const Batches& batches);

}  // namespace khazana::store
