#pragma once

/// Converts Khazana's Stat to the struct that stat(2) returns.

#include <sys/stat.h>

#include <cstdint>

#include "khazana/region.h"

namespace khazana::tools::mount {

using FileInfo = struct stat;

/// S_IFREG, S_IFDIR or S_IFLNK.
[[nodiscard]] mode_t type_of(const Stat& stat);
[[nodiscard]] FileInfo file_info_of(const Stat& stat, std::uint64_t inode);

}  // namespace khazana::tools::mount
