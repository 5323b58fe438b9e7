#pragma once

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

#include "kserver/store/file.h"
#include "kserver/store/page.h"

namespace khazana::store {

inline constexpr std::string_view kDatabaseFile = "data.mdb";

/// data.mdb, mapped for reading. Any thread may use it. Asking for what is past its end throws core::Damage.
class PageFile {
 public:
  /// Maps the file as large as it is, or if it may grow, `map_bytes` of it. Throws std::system_error if it cannot.
  explicit PageFile(const std::filesystem::path& folder, std::size_t map_bytes = 0);
  PageFile(const PageFile&) = delete;
  PageFile& operator=(const PageFile&) = delete;
  ~PageFile();

  [[nodiscard]] const std::filesystem::path& path() const { return file_.path(); }
  [[nodiscard]] std::size_t page_bytes() const { return page_bytes_; }
  [[nodiscard]] std::size_t page_count() const { return file_bytes_ / page_bytes_; }
  /// Looks again at how long the file is.
  void refresh_size();

  [[nodiscard]] std::string_view pages(PageNumber first, std::size_t count = 1) const;
  [[nodiscard]] std::string_view value_of(const Node& node) const;
  /// The header that the first overflow page of `node` should have.
  [[nodiscard]] PageHeader overflow_header(const Node& node) const;
  /// Starts reading a page from the disk.
  void prefetch(PageNumber number) const;

  /// "PATH is damaged: " and `how`.
  [[nodiscard]] std::string describe_damage(std::string_view how) const;
  [[noreturn]] void throw_damage(std::string_view how) const;

 private:
  File file_;
  std::size_t map_bytes_ = 0;
  void* map_ = nullptr;
  std::size_t page_bytes_ = 0;
  std::atomic<std::size_t> file_bytes_ = 0;
};

/// The system reports a mapped page that it cannot read by SIGBUS. After this call the process then names the
/// folder's database, and exits 1. Call it before any thread starts.
void exit_on_unreadable_pages(const std::filesystem::path& folder);

}  // namespace khazana::store
