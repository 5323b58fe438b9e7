#pragma once

/// The write-ahead journal: a ring of fixed size, which makes a small group of batches durable with one sync.
/// docs/internals/storage.md describes its format and recovery.

#include <fcntl.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <vector>

#include "kserver/store/base/batch.h"
#include "kserver/store/base/file.h"
#include "kserver/store/base/journal_position.h"

namespace khazana::store {

/// Belongs to the writer's thread. Calls throw std::runtime_error if the disk fails.
class Journal {
 public:
  /// Writes every block of the file, so that later syncs have no allocation to record and cannot run out of space.
  static void create(const std::filesystem::path& path, std::uint64_t bytes);
  /// `flags` are those of open(2).
  explicit Journal(const std::filesystem::path& path, int flags = O_RDWR);

  /// Returns all the changes that were appended from `start` on. Throws core::Damage if a record that was once complete
  /// is missing. Call it once, before anything else, and then call `restart`.
  [[nodiscard]] Batch recover(JournalPosition start);
  /// Empties the journal, and continues at `end().next_lap()`. The database must already store that position.
  void restart() { start_ = end_ = end_.next_lap(); }
  /// Frees the records before `start`, which is an earlier result of `end` that the database now stores.
  void free_until(JournalPosition start);

  /// Where the next record goes.
  [[nodiscard]] JournalPosition end() const { return end_; }
  [[nodiscard]] bool is_half_full() const;
  [[nodiscard]] bool fits(const BatchGroup& group) const;
  /// Makes `group` durable as one record. It must fit. The call may be repeated after a failure.
  void append(const BatchGroup& group);

 private:
  struct alignas(kJournalBlockBytes) Block {
    std::array<char, kJournalBlockBytes> bytes;
  };

  [[nodiscard]] bool fits_in_lap(std::uint64_t bytes) const;
  void write_record(const BatchGroup& group);

  File file_;
  JournalPosition start_;  ///< The first record that the database does not hold.
  JournalPosition end_;    ///< In the lap of `start_`, or the next.
  std::vector<Block> buffer_;
};

}  // namespace khazana::store
