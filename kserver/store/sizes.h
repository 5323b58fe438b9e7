#pragma once

#include <cstdint>

#include "khazana/limits.h"

namespace khazana::store {

/// The store's bounds. Tests shrink them, to reach rare paths.
struct Sizes {
  std::uint64_t journal_bytes = 8 * limits::kMiB;  ///< Fixed when the folder is created.
  /// A larger group goes straight to the database: writing it twice would cost more than the second sync.
  std::uint64_t record_bytes = 512 * limits::kKiB;
  /// Memory of batches that only the journal holds, at which they are folded. At twice this, writes wait for the fold.
  std::uint64_t unfolded_bytes = 8 * limits::kMiB;
  /// A group takes no more batches past this, since LMDB keeps a copy of a transaction in memory.
  std::uint64_t group_bytes = 16 * limits::kMiB;
  std::uint64_t reserve_bytes = 16 * limits::kMiB;
  /// Never offered to users' data: erasing and starting need pages too.
  std::uint64_t headroom_bytes = 16 * limits::kMiB;
};

}  // namespace khazana::store
