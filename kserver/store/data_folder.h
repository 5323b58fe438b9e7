#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>

#include "kserver/core/runtime/store.h"
#include "kserver/store/file.h"
#include "kserver/store/lap.h"

namespace khazana::store {

class Database;

/// A server's folder, locked for as long as this exists.
class DataFolder {
 public:
  static constexpr unsigned kFormat = core::kDiskFormat;

  /// Creates it if it is missing or empty, with a journal of `journal_bytes`. If it holds a backup, unpacks that.
  /// One of an earlier format is marked as of this one.
  /// Throws std::runtime_error if it is in use, is of a later format, or is not ours.
  DataFolder(const std::filesystem::path& path, std::uint64_t journal_bytes);
  /// Only locks it, for reading. It must hold a server's data or a backup.
  explicit DataFolder(const std::filesystem::path& path);

  [[nodiscard]] const std::filesystem::path& path() const { return folder_.path(); }
  [[nodiscard]] std::filesystem::path journal_path() const;
  [[nodiscard]] std::filesystem::path reserve_path() const;
  [[nodiscard]] std::filesystem::path watermark_path() const;
  [[nodiscard]] std::filesystem::path backup_path() const;
  [[nodiscard]] bool holds_backup() const;
  /// Says so if a start from this path would no longer find the files that are open, whole. Any thread may call it.
  [[nodiscard]] std::optional<std::string> displacement() const;
  /// Any thread may call it.
  [[nodiscard]] std::uint64_t available_bytes() const { return folder_.available_bytes(); }
  [[nodiscard]] std::uint64_t capacity_bytes() const { return folder_.capacity_bytes(); }

 private:
  struct DataFile {
    std::filesystem::path path;
    FileIdentity identity;
    mutable std::atomic<std::uint64_t> bytes = 0;  ///< When it was last looked at. Neither file ever shrinks.
  };

  void lock();
  [[nodiscard]] unsigned checked_format() const;
  void check_complete() const;
  void check_empty() const;
  void create(std::uint64_t journal_bytes);
  void unpack(const std::filesystem::path& backup, Database& database, Lap lap) const;
  [[noreturn]] void refuse(std::string_view why) const;

  File folder_;
  std::array<DataFile, 2> data_files_;  ///< The database and the journal.
};

}  // namespace khazana::store
