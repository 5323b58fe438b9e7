#pragma once

/// Verifies the structure of the database file at startup, and computes the checksum of each page.

#include <string>
#include <string_view>
#include <vector>

#include "kserver/store/pages/checksum_tree.h"
#include "kserver/store/pages/damaged_ranges.h"

namespace khazana::store {

/// Returns whether a record is undamaged. It need not read `value`, which then stays on the disk. A null check accepts
/// every record.
using RecordCheck = bool (*)(std::string_view key, std::string_view value);

struct Finding {
  std::string description;
  std::string key;  ///< The record's key, or the lowest key that belongs in the page. It may itself be damaged.
};

struct Verification {
  ChecksumTree tree;
  DamagedRanges ranges;
  /// One finding for each damaged range, and one for each page that the tree will refuse to read or change.
  std::vector<Finding> damage;
};

/// Reads every branch and leaf of a database that is not being written. The file stores no page checksums, so a page is
/// accepted if it is well formed, its keys are in order, and nothing else uses the same page. Throws core::Damage if
/// the damage cannot be confined to particular pages and keys.
[[nodiscard]] Verification verify_database(const PageFile& file, const Superblock& superblock, RecordCheck is_sound);

}  // namespace khazana::store
