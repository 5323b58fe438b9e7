#pragma once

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

struct FileFacts {
  FileIdentity identity;
  std::uint64_t bytes = 0;
};

/// Cheap enough to call after every sync. On failure errno says why.
[[nodiscard]] std::optional<FileFacts> look_up_file(const std::filesystem::path& path);

/// An open file or folder. A call that fails throws std::system_error, naming it.
class File {
 public:
  /// `flags` are those of open(2). A new file is private to its owner.
  File(std::filesystem::path path, int flags);

  [[nodiscard]] std::uint64_t size() const;
  /// Fewer bytes only at the end of the file.
  [[nodiscard]] std::string read_at(std::uint64_t offset, std::size_t length) const;
  [[nodiscard]] std::string read_all() const { return read_at(0, size()); }
  /// For reading. `bytes` may reach past the end of the file. The caller unmaps it.
  [[nodiscard]] void* map(std::size_t bytes) const;
  void write_at(std::uint64_t offset, std::span<const char> bytes);
  void clear();
  void sync();
  /// Syncs all but the times, which would cost a second write.
  void sync_data();
  /// Returns whether the disk had room for it.
  [[nodiscard]] bool try_allocate(std::uint64_t bytes);
  /// Takes a lock that lasts while this is open, unless another has it.
  [[nodiscard]] bool try_lock();
  /// Bypasses the page cache, if the file system can do that with writes aligned to `alignment`.
  void prefer_direct_writes(std::uint32_t alignment);

  /// What is free for us on its file system.
  [[nodiscard]] std::uint64_t available_bytes() const;
  [[nodiscard]] std::uint64_t capacity_bytes() const;
  [[nodiscard]] const std::filesystem::path& path() const { return path_; }

 private:
  void check(bool succeeded, std::string_view doing) const;

  std::filesystem::path path_;
  transport::Descriptor descriptor_;
};

}  // namespace khazana::store
