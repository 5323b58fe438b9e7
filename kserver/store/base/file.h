#pragma once

/// An owning wrapper for a file descriptor, whose errors name the file.

#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <system_error>

#include "kclient/transport/descriptor.h"

namespace khazana::store {

/// Throws "cannot DOING PATH: CAUSE" as a std::system_error.
[[noreturn]] void throw_disk_error(std::error_code cause, std::string_view doing, const std::filesystem::path& path);

struct FileIdentity {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;

  friend bool operator==(const FileIdentity&, const FileIdentity&) = default;
};

struct FileStatus {
  FileIdentity identity;
  std::uint64_t bytes = 0;
};

/// Like stat(2), but cheap enough to call after every sync. On failure, errno has the cause.
[[nodiscard]] std::optional<FileStatus> look_up_file(const std::filesystem::path& path);

/// An open file or folder. A call that fails throws a std::system_error that names the path.
class File {
 public:
  /// `flags` are those of open(2). A new file is private to its owner.
  File(std::filesystem::path path, int flags);

  [[nodiscard]] std::uint64_t size() const;
  /// Returns fewer than `length` bytes only at the end of the file.
  [[nodiscard]] std::string read_at(std::uint64_t offset, std::size_t length) const;
  [[nodiscard]] std::string read_all() const { return read_at(0, size()); }
  /// Maps the file for reading. `bytes` may reach past the end of the file. The caller must unmap it.
  [[nodiscard]] void* map(std::size_t bytes) const;
  void write_at(std::uint64_t offset, std::span<const char> bytes);
  void clear();
  void sync();
  /// Syncs the data but not the timestamps, which would cost a second write.
  void sync_data();
  /// Allocates disk blocks for the first `bytes`. Returns false if the disk has no space for them.
  [[nodiscard]] bool try_allocate(std::uint64_t bytes);
  /// Takes an exclusive lock, which lasts until the file is closed. Returns false if the lock is already held.
  [[nodiscard]] bool try_lock();
  /// Bypasses the page cache, if the file system can do that with writes aligned to `alignment`.
  void prefer_direct_writes(std::uint32_t alignment);

  /// The space on the file's file system that this process may still use.
  [[nodiscard]] std::uint64_t available_bytes() const;
  [[nodiscard]] std::uint64_t capacity_bytes() const;
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  void check(bool succeeded, std::string_view doing) const;

  std::filesystem::path path_;
  transport::Descriptor descriptor_;
};

}  // namespace khazana::store
