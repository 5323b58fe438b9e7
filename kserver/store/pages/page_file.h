#pragma once

/// LMDB's file, data.mdb, mapped for reading and accessed with bounds checks.

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "kserver/store/base/file.h"
#include "kserver/store/pages/page.h"

namespace khazana::store {

inline constexpr std::string_view kDatabaseFile = "data.mdb";

/// Any thread may use it. Asking for a page past the end of the file throws core::Damage.
class PageFile {
 public:
  /// Maps `map_bytes` of a file that may grow. With 0, maps the file at its present size, for verification. Throws
  /// std::system_error on failure.
  explicit PageFile(const std::filesystem::path& folder, std::size_t map_bytes = 0);
  PageFile(const PageFile&) = delete;
  PageFile& operator=(const PageFile&) = delete;
  ~PageFile();

  [[nodiscard]] const std::filesystem::path& path() const { return file_.path(); }
  [[nodiscard]] std::size_t page_bytes() const { return page_bytes_; }
  [[nodiscard]] std::size_t page_count() const { return file_bytes_ / page_bytes_; }
  /// Reads the file's size again.
  void refresh_size();

  /// The whole mapping, with no check against the file's size. Use it only at offsets that `pages` has accepted.
  [[nodiscard]] std::string_view mapping() const { return {static_cast<const char*>(map_), map_bytes_}; }
  [[nodiscard]] std::string_view pages(PageNumber first, std::size_t count = 1) const;
  [[nodiscard]] std::string_view value_of(const Node& node) const;
  /// The header that the first overflow page of `node` should have.
  [[nodiscard]] PageHeader overflow_header(const Node& node) const;
  /// Starts reading a page from the disk.
  void prefetch(PageNumber number) const;

  /// Returns "PATH is damaged: " followed by `how`.
  [[nodiscard]] std::string describe_damage(std::string_view how) const;
  [[noreturn]] void throw_damage(std::string_view how) const;

 private:
  File file_;
  std::size_t map_bytes_ = 0;
  void* map_ = nullptr;
  std::size_t page_bytes_ = 0;
  std::atomic<std::size_t> file_bytes_ = 0;
};

/// The system raises SIGBUS when it cannot read a mapped page. After this call, that signal makes the process print the
/// name of the folder's database and exit with status 1. Call it before any thread starts.
void exit_on_unreadable_pages(const std::filesystem::path& folder);

}  // namespace khazana::store
