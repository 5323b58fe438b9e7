#pragma once

/// A server's data folder: creating it, locking it, checking its format, and noticing if its files are replaced.

#include <array>
#include <atomic>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "kserver/core/runtime/store.h"
#include "kserver/store/base/file.h"
#include "kserver/store/base/journal_position.h"

namespace khazana::store {

class Database;

/// Holds the folder's lock for as long as it exists.
class DataFolder {
 public:
  static constexpr unsigned kFormat = core::kDiskFormat;

  /// Opens the folder for a server. A missing or empty folder is created, with a journal of `journal_bytes`. A folder
  /// that holds a backup is unpacked. A folder of an earlier format is marked with the current one. Throws
  /// std::runtime_error if the folder is in use, has a later format, or is not a Khazana folder.
  DataFolder(const std::filesystem::path& path, std::uint64_t journal_bytes);
  /// Locks the folder for reading, and changes nothing. It must hold a server's data or a backup.
  explicit DataFolder(const std::filesystem::path& path);

  [[nodiscard]] const std::filesystem::path& path() const { return folder_.path(); }
  [[nodiscard]] std::filesystem::path journal_path() const;
  [[nodiscard]] std::filesystem::path reserve_path() const;
  [[nodiscard]] std::filesystem::path watermark_path() const;
  [[nodiscard]] std::filesystem::path backup_path() const;
  /// The folder in which a compaction builds the new database. What it holds is never needed after a crash.
  [[nodiscard]] std::filesystem::path compaction_path() const;
  [[nodiscard]] bool holds_backup() const;
  /// Marks a folder of an earlier format with the current one. This must happen before anything is written that an
  /// earlier server would misread.
  void mark_current_format() const;
  /// Returns a description if the database or the journal has been deleted, moved, replaced or truncated since it was
  /// opened, so that a restart would not find the data. Any thread may call it.
  [[nodiscard]] std::optional<std::string> describe_lost_file() const;
  /// Any thread may call it.
  [[nodiscard]] std::uint64_t available_bytes() const { return folder_.available_bytes(); }
  [[nodiscard]] std::uint64_t capacity_bytes() const { return folder_.capacity_bytes(); }
  /// Throws std::runtime_error, with the folder's path followed by `why`.
  [[noreturn]] void refuse(std::string_view why) const;

 private:
  struct DataFile {
    std::filesystem::path path;
    FileIdentity identity;
    mutable std::atomic<std::uint64_t> bytes = 0;  ///< Its size at the last check. Neither file ever shrinks.
  };

  void lock();
  [[nodiscard]] unsigned checked_format() const;
  void check_complete() const;
  void check_empty() const;
  void create(std::uint64_t journal_bytes);
  void unpack(const std::filesystem::path& backup, Database& database, JournalPosition position) const;

  File folder_;
  std::array<DataFile, 2> data_files_;  ///< The database and the journal.
};

}  // namespace khazana::store
