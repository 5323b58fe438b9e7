#include "kserver/store/pages/page_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <csignal>

#include "khazana/result.h"
#include "khazana/text.h"
#include "kserver/core/runtime/store.h"

namespace khazana::store {
namespace {

constexpr std::size_t kSmallestPageBytes = 4096;
/// Where the first meta page stores the page size: after its header, a magic number, a version, an address and a size.
constexpr std::size_t kPageBytesOffset = sizeof(PageHeader) + 2 * sizeof(std::uint32_t) + 2 * sizeof(std::size_t);
constexpr std::string_view kCutShort = "it has been cut short";

std::string& sigbus_message() {
  static auto* const message = new std::string;  // Never destroyed: the signal may come while the process exits.
  return *message;
}

extern "C" void exit_on_sigbus(int /*signal*/) {
  [[maybe_unused]] const ssize_t ignored = ::write(STDERR_FILENO, sigbus_message().data(), sigbus_message().size());
  ::_exit(static_cast<int>(ErrorCode::failed));
}

}  // namespace

PageFile::PageFile(const std::filesystem::path& folder, std::size_t map_bytes)
    : file_(folder / kDatabaseFile, O_RDONLY), map_bytes_(map_bytes != 0 ? map_bytes : file_.size()) {
  refresh_size();
  if (file_bytes_ < kSmallestPageBytes) {
    throw_damage(kCutShort);
  }
  page_bytes_ = load<std::uint32_t>(file_.read_at(kPageBytesOffset, sizeof(std::uint32_t)));
  if (!std::has_single_bit(page_bytes_) || page_bytes_ < kSmallestPageBytes || page_bytes_ > Page::kLargestBytes) {
    throw_damage("its first page is not a meta page");
  }
  map_ = file_.map(map_bytes_);
  if (map_bytes == 0) {
    // Verification reads only the tree's pages. Read-ahead would also bring in the bodies that lie around them.
    ::madvise(map_, map_bytes_, MADV_RANDOM);
  }
}

PageFile::~PageFile() { ::munmap(map_, map_bytes_); }

void PageFile::refresh_size() { file_bytes_ = std::min<std::uint64_t>(file_.size(), map_bytes_); }

std::string_view PageFile::pages(PageNumber first, std::size_t count) const {
  const std::size_t all = page_count();
  if (first > all || count > all - first) {
    throw_damage(fmt::format("{}, or names a wrong page: it has {} pages, and needs page {}", kCutShort, all,
                             first + count - 1));
  }
  return {static_cast<const char*>(map_) + first * page_bytes_, count * page_bytes_};
}

PageHeader PageFile::overflow_header(const Node& node) const {
  return {.number = node.overflow_page(),
          .kind = PageKind::overflow,
          .extent = static_cast<std::uint32_t>((sizeof(PageHeader) - 1 + node.value_bytes) / page_bytes_ + 1)};
}

std::string_view PageFile::value_of(const Node& node) const {
  if (node.kind != Node::Kind::in_overflow) {
    return node.stored;
  }
  return pages(node.overflow_page(), overflow_header(node).extent).substr(sizeof(PageHeader), node.value_bytes);
}

void PageFile::prefetch(PageNumber number) const {
  if (number < page_count()) {
    ::madvise(static_cast<char*>(map_) + number * page_bytes_, page_bytes_, MADV_WILLNEED);
  }
}

std::string PageFile::describe_damage(std::string_view how) const {
  return fmt::format("{} is damaged: {}", printable(path().native()), how);
}

void PageFile::throw_damage(std::string_view how) const { throw core::Damage(describe_damage(how)); }

void exit_on_unreadable_pages(const std::filesystem::path& folder) {
  sigbus_message() = fmt::format("kserver: {} is damaged: {}, or the disk cannot read it\n",
                                 printable((folder / kDatabaseFile).native()), kCutShort);
  static_cast<void>(std::signal(SIGBUS, exit_on_sigbus));
}

}  // namespace khazana::store
