#pragma once

#include <array>
#include <cstdint>
#include <filesystem>
#include <vector>

#include "kserver/store/batch.h"
#include "kserver/store/file.h"
#include "kserver/store/lap.h"

namespace khazana::store {

/// A file of fixed size that makes small batches durable with one sync. docs/storage.md has its format.
/// Calls throw std::runtime_error if the disk fails.
class Journal {
 public:
  /// Records start at multiples of this, so that writing one never touches a sector of an earlier one.
  static constexpr std::uint32_t kBlockBytes = 4096;

  /// Writes every block, so that a later sync has no allocation to record and cannot run out of space.
  static void create(const std::filesystem::path& path, std::uint64_t bytes);
  explicit Journal(const std::filesystem::path& path);

  /// All that was appended in `lap`. Throws if records that were once whole are missing. Call it once, first.
  [[nodiscard]] Batch recover(Lap lap);
  /// Starts again from the front. The database must hold every earlier lap.
  void begin(Lap lap);

  [[nodiscard]] bool fits(const Batches& group) const;
  /// Makes `group` durable, as one record. After a failure it may be called again.
  void append(const Batches& group);

 private:
  struct alignas(kBlockBytes) Block {
    std::array<char, kBlockBytes> bytes;
  };

  File file_;
  std::uint64_t offset_ = 0;
  Lap lap_;
  std::vector<Block> buffer_;
};

}  // namespace khazana::store
