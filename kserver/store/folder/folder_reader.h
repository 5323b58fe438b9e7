#pragma once

/// Reads what a stopped server's folder holds, and changes nothing.

#include <filesystem>
#include <string_view>
#include <vector>

#include "kserver/store/folder/data_folder.h"
#include "kserver/store/pages/cursor.h"
#include "kserver/store/pages/verification.h"

namespace khazana::store {

/// Shows the records as a server would find them after recovery: the database, with the journal's changes on top.
class FolderReader {
 public:
  /// Verifies what a start verifies. Throws core::Damage if a server would not start. The database file is the one in
  /// `database_folder`, which need not be the data folder itself.
  FolderReader(const DataFolder& folder, const std::filesystem::path& database_folder);

  /// The damage with which a server would still start. A scan that reaches any of it throws core::Damage.
  [[nodiscard]] const std::vector<Finding>& damage() const { return verification_.damage; }
  /// The position of the first journal record that the database does not hold.
  [[nodiscard]] JournalPosition position() const { return superblock_.required_position(file_); }
  void scan(std::string_view begin, const core::Store::Visitor& visit) { cursor_.scan(changes_, begin, visit); }

 private:
  PageFile file_;
  Superblock superblock_;
  Verification verification_;
  Batches journaled_;
  std::vector<const Change*> changes_;
  PageFile with_read_ahead_;
  Cursor cursor_;
};

}  // namespace khazana::store
