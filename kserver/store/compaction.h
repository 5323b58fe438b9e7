#pragma once

/// `kserver --compact`: returns the free pages of a stopped server's database to the file system.
///
/// The records are copied into a new database file, which is verified and then renamed over the old one. It names the
/// same journal position, so the journal and the watermark fit either file, and a crash at any step loses nothing.

#include <cstdint>
#include <filesystem>

#include "kserver/store/base/sizes.h"

namespace khazana::store {

/// The size of the database file. They are equal if a new file would have been no smaller.
struct CompactionReport {
  std::uint64_t bytes_before = 0;
  std::uint64_t bytes_after = 0;
};

/// Throws core::Damage if anything in the folder is damaged. Throws std::runtime_error if it is in use, is not a data
/// folder, or is on a disk that has no room for the new file or fails. The folder holds the same data in every case.
[[nodiscard]] CompactionReport compact_folder(const std::filesystem::path& path, const Sizes& sizes = {});

}  // namespace khazana::store
