#pragma once

#include <filesystem>
#include <string>

#include "kserver/store/data_folder.h"
#include "kserver/store/file.h"
#include "kserver/store/lap.h"

namespace khazana::store {

/// A small file that says how far the journal has been acknowledged. Without it, damage to the last record would pass
/// for a write that a crash tore. It is written after each sync and never synced itself, so it may be behind, or
/// missing, but is never ahead.
class Watermark {
 public:
  /// Throws core::Damage if the folder's is past `recovered`, the end of what its journal was found to hold.
  /// If the database may have been rolled back, it also throws if there is no watermark to tell.
  static void check(const DataFolder& folder, Lap recovered, bool may_be_rolled_back);

  explicit Watermark(const std::filesystem::path& path);

  /// Throws std::runtime_error if something else has written the file, as a copy over the folder does.
  void advance(Lap end);

 private:
  File file_;
  std::string written_;
};

}  // namespace khazana::store
