#pragma once

/// The superblock: everything that one LMDB commit stores outside the data table. That is its meta page, its list of
/// tables, its journal position and its lists of free pages.

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "kserver/store/base/journal_position.h"
#include "kserver/store/pages/page_file.h"

namespace khazana::store {

/// LMDB numbers its commits in ascending order.
using CommitId = std::size_t;

inline constexpr const char* kDataTable = "data";
inline constexpr const char* kJournalTable = "journal";
inline constexpr std::string_view kPositionKey = "lap";
inline constexpr std::string_view kPositionChecksumKey = "lap-checksum";

/// The value of kPositionChecksumKey. A release that does not know this key leaves a stale value in it, so the value
/// names the commit for which it is valid.
struct PositionChecksum {
  std::uint64_t commit = 0;
  std::uint64_t checksum = 0;
};

/// The pages that one commit freed, or that LMDB has listed under that commit. It refers to the list in the file, and
/// so is valid only until the next commit.
struct FreeList {
  CommitId commit = 0;
  std::size_t file_offset = 0;
  std::size_t count = 0;

  /// The pages are listed in descending order.
  [[nodiscard]] PageNumber page(const PageFile& file, std::size_t index) const {
    return load<PageNumber>(file.mapping(), file_offset + index * sizeof(PageNumber));
  }
};

/// All four functions throw core::Damage if they find the file damaged.
struct Superblock {
  struct Extent {
    PageNumber first = 0;
    std::size_t count = 0;
    std::uint64_t checksum = 0;
  };

  /// Reads the superblock of the last commit.
  [[nodiscard]] static Superblock read_newest(const PageFile& file);
  /// `commit` must be one of the last two.
  [[nodiscard]] static Superblock read(const PageFile& file, CommitId commit);
  /// Checks that the pages in `extents` still match their checksums.
  void check_unchanged(const PageFile& file) const;
  [[nodiscard]] JournalPosition required_position(const PageFile& file) const;

  CommitId commit = 0;
  /// True if the other meta page describes the next commit, but carries an earlier number. LMDB leaves this state when
  /// writing a meta page fails, but a flipped bit can cause it too. Only the watermark can tell whether acknowledged
  /// writes are missing.
  bool may_be_rolled_back = false;
  PageNumber last_page = 0;
  TableHeader data;
  std::optional<JournalPosition> position;  ///< Missing only while the folder is being created.
  bool position_has_checksum = false;
  std::vector<FreeList> free_lists;  ///< Oldest first.
  std::vector<Extent> extents;       ///< The pages that the superblock was read from.
};

}  // namespace khazana::store
