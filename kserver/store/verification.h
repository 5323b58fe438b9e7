#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "kserver/store/checksum_tree.h"
#include "kserver/store/damaged_ranges.h"

namespace khazana::store {

/// Says whether a record is sound. It need not read `value`, which may then stay on the disk. Null passes all.
using RecordCheck = bool (*)(std::string_view key, std::string_view value);

struct Finding {
  std::string description;
  std::string key;  ///< Of the record, or the least that belongs in the page. It may itself be damaged.
};

struct Verification {
  ChecksumTree tree;
  DamagedRanges ranges;
  /// One for each of those, and for each page that the tree refuses to read or change.
  std::vector<Finding> damage;
};

/// Reads every branch and leaf of a database that nothing is writing, and works out their checksums. The file stores
/// none, so a page is believed if it is well formed, its keys are in order, and no page has two uses.
/// Throws core::Damage if damage cannot be confined to certain pages and keys.
[[nodiscard]] Verification verify_database(const PageFile& file, const Superblock& superblock, RecordCheck is_sound);

}  // namespace khazana::store
