#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

/// The layout of LMDB 0.9's pages. LMDB believes all that it finds in them, so the store reads them itself, to check
/// them first.
namespace khazana::store {

using PageNumber = std::size_t;

enum class PageKind : std::uint16_t { branch = 1, leaf = 2, overflow = 4, meta = 8 };

struct PageHeader {
  PageNumber number = 0;
  std::uint16_t unused = 0;
  PageKind kind{};
  /// Of an overflow page, how many pages its value takes. Of others, where their free space begins and ends.
  std::uint32_t extent = 0;

  friend bool operator==(const PageHeader&, const PageHeader&) = default;
};

/// Describes one B+tree.
struct TableHeader {
  std::uint32_t page_bytes = 0;  ///< Only in that of the free table.
  std::uint16_t flags = 0;
  std::uint16_t depth = 0;
  std::size_t branch_pages = 0;
  std::size_t leaf_pages = 0;
  std::size_t overflow_pages = 0;
  std::size_t records = 0;
  PageNumber root = 0;

  [[nodiscard]] bool empty() const { return root == ~PageNumber{0}; }
};

/// LMDB does not align what it stores. `bytes` must hold a whole T at `offset`.
template <class T>
[[nodiscard]] T load(std::string_view bytes, std::size_t offset = 0) {
  T value;
  std::memcpy(&value, bytes.data() + offset, sizeof value);
  return value;
}

/// A record of a leaf.
struct Node {
  enum class Kind : std::uint16_t { in_page = 0, in_overflow = 1, table = 2 };

  Kind kind{};
  std::string_view key;
  std::uint32_t value_bytes = 0;
  std::string_view stored;  ///< The value, or the number of its first overflow page.

  [[nodiscard]] PageNumber overflow_page() const { return load<PageNumber>(stored); }
};

/// A view of a branch or a leaf. Only `is_well_formed` is safe on one that may be damaged.
class Page {
 public:
  static constexpr std::size_t kLargestBytes = 32 << 10;

  Page() = default;
  explicit Page(std::string_view bytes) : bytes_(bytes) {}

  /// Whether its header is right, and its index names each of the nodes that fill its used part, once. LMDB leaves no
  /// gap between nodes, so a wrong count, offset or size shows here.
  [[nodiscard]] bool is_well_formed(PageNumber number, PageKind kind) const;

  [[nodiscard]] std::size_t size() const;
  /// What its nodes take.
  [[nodiscard]] std::size_t used_bytes() const { return bytes_.size() - (load<PageHeader>(bytes_).extent >> 16U); }
  /// A branch's first key means nothing.
  [[nodiscard]] std::string_view key(std::size_t index) const;
  [[nodiscard]] Node node(std::size_t index) const;
  [[nodiscard]] PageNumber child(std::size_t index) const;

  /// Of a leaf: the first node at or after `key`.
  [[nodiscard]] std::size_t lower_bound(std::string_view key) const;
  /// Of a branch: the child under which `key` belongs.
  [[nodiscard]] std::size_t child_for(std::string_view key) const;

 private:
  [[nodiscard]] std::size_t offset_of(std::size_t index) const;

  std::string_view bytes_;
};

/// XXH3-64.
[[nodiscard]] std::uint64_t page_checksum(std::string_view bytes);

}  // namespace khazana::store
