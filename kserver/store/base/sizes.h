#pragma once

/// The store's size limits, and the sizes on which it bases its estimates of disk space.

#include <cstdint>

#include "khazana/limits.h"

namespace khazana::store {

/// The size of a page of LMDB, for estimates only. The real size is that of the system's memory pages.
inline constexpr std::uint64_t kUsualPageBytes = 4096;
/// What LMDB adds to a record or to a page, for estimates only.
inline constexpr std::uint64_t kUsualHeaderBytes = 16;

/// Tests use smaller limits, to reach rare paths.
struct Sizes {
  std::uint64_t journal_bytes = 8 * limits::kMiB;  ///< Fixed when the folder is created.
  /// The largest group that goes into the journal. A larger one goes straight to the database, because writing it twice
  /// would cost more than the database's second sync.
  std::uint64_t record_bytes = 512 * limits::kKiB;
  /// A background checkpoint starts when the batches that only the journal holds take this much memory. At twice this
  /// much, writes wait for a checkpoint.
  std::uint64_t checkpoint_bytes = 8 * limits::kMiB;
  /// A group stops growing at this size, because LMDB keeps a copy of the whole transaction in memory.
  std::uint64_t group_bytes = 16 * limits::kMiB;
  /// The size of the reserve file.
  std::uint64_t reserve_bytes = 16 * limits::kMiB;
  /// Free space that users' data may not take, because erasing data and starting the server also need pages.
  std::uint64_t headroom_bytes = 16 * limits::kMiB;
};

}  // namespace khazana::store
