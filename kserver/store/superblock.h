#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "kserver/store/lap.h"
#include "kserver/store/page_file.h"

namespace khazana::store {

/// LMDB numbers its commits. A later one has a higher id.
using CommitId = std::size_t;

inline constexpr const char* kDataTable = "data";
inline constexpr const char* kJournalTable = "journal";
inline constexpr std::string_view kLapKey = "lap";
inline constexpr std::string_view kLapChecksumKey = "lap-checksum";

/// The value of kLapChecksumKey. A release that does not know it leaves it behind, so it names its commit.
struct LapChecksum {
  std::uint64_t commit = 0;
  std::uint64_t checksum = 0;
};

/// The pages that one commit freed, or that LMDB has filed under it.
struct FreeList {
  CommitId commit = 0;
  std::string_view bytes;

  [[nodiscard]] std::size_t size() const { return bytes.size() / sizeof(PageNumber); }
  /// They are in falling order.
  [[nodiscard]] PageNumber operator[](std::size_t index) const {
    return load<PageNumber>(bytes, index * sizeof(PageNumber));
  }
};

/// All that one commit says outside the data table: its meta page, its tables, the lap and the free lists.
struct Superblock {
  struct Extent {
    PageNumber first = 0;
    std::size_t count = 0;
    std::uint64_t checksum = 0;
  };

  /// Reads that of the last commit. These four throw core::Damage.
  [[nodiscard]] static Superblock read_newest(const PageFile& file);
  /// `commit` must be one of the last two.
  [[nodiscard]] static Superblock read(const PageFile& file, CommitId commit);
  void check_unchanged(const PageFile& file) const;
  [[nodiscard]] Lap required_lap(const PageFile& file) const;

  CommitId commit = 0;
  /// The other meta page describes the next commit, under an earlier number. LMDB leaves that if writing it failed,
  /// but so does a flipped bit, and only the watermark can say whether anything acknowledged is missing.
  bool may_be_rolled_back = false;
  PageNumber last_page = 0;
  TableHeader data;
  std::optional<Lap> lap;  ///< Missing only while the folder is being created.
  bool lap_has_checksum = false;
  std::vector<FreeList> free_lists;  ///< Oldest first. They last until the next commit.
  std::vector<Extent> extents;       ///< The pages that all this was read from.
};

}  // namespace khazana::store
