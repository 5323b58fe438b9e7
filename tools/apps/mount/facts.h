#pragma once

#include <sys/stat.h>

#include <cstdint>

#include "khazana/region.h"

/// Between what Khazana keeps of a file and what stat(2) says of it.
namespace khazana::tools::mount {

using Facts = struct stat;

/// S_IFREG, S_IFDIR or S_IFLNK.
[[nodiscard]] mode_t type_of(const Stat& stat);
[[nodiscard]] Facts facts_of(const Stat& stat, std::uint64_t inode);

}  // namespace khazana::tools::mount
