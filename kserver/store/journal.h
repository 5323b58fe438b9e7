#pragma once

#include <fcntl.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <vector>

#include "kserver/store/batch.h"
#include "kserver/store/file.h"
#include "kserver/store/lap.h"

namespace khazana::store {

/// A ring of fixed size that makes small batches durable with one sync. docs/internals/storage.md has its format.
/// Calls throw std::runtime_error if the disk fails.
class Journal {
 public:
  /// Records start at multiples of this, so that writing one never touches a sector of an earlier one.
  static constexpr std::uint32_t kBlockBytes = 4096;

  /// Writes every block, so that a later sync has no allocation to record and cannot run out of space.
  static void create(const std::filesystem::path& path, std::uint64_t bytes);
  /// `flags` are those of open(2).
  explicit Journal(const std::filesystem::path& path, int flags = O_RDWR);

  /// All that was appended from `start` on. Throws core::Damage if records that were once whole are missing. Call it
  /// once, first, and then `restart`.
  [[nodiscard]] Batch recover(Lap start);
  /// Goes on from `end().next()`, which the database must have recorded.
  void restart() { start_ = end_ = end_.next(); }
  /// Frees the records before `start`: an earlier `end`, which the database has recorded.
  void free_until(Lap start) { start_ = start; }

  /// Where the next record goes.
  [[nodiscard]] Lap end() const { return end_; }
  [[nodiscard]] bool is_half_full() const;
  [[nodiscard]] bool fits(const Batches& group) const;
  /// Makes `group` durable, as one record. After a failure it may be called again.
  void append(const Batches& group);

 private:
  struct alignas(kBlockBytes) Block {
    std::array<char, kBlockBytes> bytes;
  };

  [[nodiscard]] bool fits_in_lap(std::uint64_t bytes) const;
  void write_record(const Batches& group, std::uint64_t changes_bytes);

  File file_;
  Lap start_;
  Lap end_;  ///< In the lap of `start_`, or the next.
  std::vector<Block> buffer_;
};

}  // namespace khazana::store
