#pragma once

/// The watermark is a small file that records how far the journal has been acknowledged. Without it, damage to the last
/// record would look like a write torn by a crash, and would be dropped silently. It is written after each sync and is
/// never synced itself, so it may be behind or missing, but it is never ahead.

#include <filesystem>
#include <string>

#include "kserver/store/base/file.h"
#include "kserver/store/base/journal_position.h"
#include "kserver/store/folder/data_folder.h"

namespace khazana::store {

class Watermark {
 public:
  /// Throws core::Damage if the folder's watermark is past `recovered`, the end of the records that recovery found. If
  /// the database may have been rolled back, it also throws when there is no valid watermark to rule out a loss.
  static void check(const DataFolder& folder, JournalPosition recovered, bool may_be_rolled_back);

  explicit Watermark(const std::filesystem::path& path);

  /// Throws std::runtime_error if another program has written the file, as happens when something is copied over the
  /// folder.
  void advance(JournalPosition end);

 private:
  File file_;
  std::string written_;
};

}  // namespace khazana::store
