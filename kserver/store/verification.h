#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "kserver/store/checksum_tree.h"

namespace khazana::store {

/// Says whether a record is sound. It need not read `value`, which may then stay on the disk. Null passes all.
using RecordCheck = bool (*)(std::string_view key, std::string_view value);

struct Verification {
  ChecksumTree tree;
  /// A line for each page whose records cannot be believed. The tree refuses to read or change those.
  std::vector<std::string> damage;
};

/// Reads every branch and leaf of a database that nothing is writing, and works out their checksums. The file stores
/// none, so a page is believed if it is well formed, its records are sound and in order, and no page has two uses.
/// Throws core::Damage if damage cannot be confined to certain pages.
[[nodiscard]] Verification verify_database(const PageFile& file, const Superblock& superblock, RecordCheck is_sound);

}  // namespace khazana::store
