#pragma once

#include <filesystem>
#include <string>

#include "kserver/store/file.h"
#include "kserver/store/lap.h"

namespace khazana::store {

/// A small file that says how far the journal has been acknowledged. Without it, damage to the last record would pass
/// for a write that a crash tore. It is written after each sync and never synced itself, so it may be behind, or
/// missing, but is never ahead.
class Watermark {
 public:
  /// Throws core::Damage if the file at `path` is past `recovered`, the end of what `journal` was found to hold.
  static void check(const std::filesystem::path& path, const std::filesystem::path& journal, Lap recovered);

  explicit Watermark(const std::filesystem::path& path);

  /// Throws std::runtime_error if something else has written the file, as a copy over the folder does.
  void advance(Lap end);

 private:
  File file_;
  std::string written_;
};

}  // namespace khazana::store
