#pragma once

/// The layout of LMDB 0.9's pages. LMDB trusts whatever it finds in a page, so the store parses pages itself in order
/// to verify them first.

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace khazana::store {

using PageNumber = std::size_t;

enum class PageKind : std::uint16_t { branch = 1, leaf = 2, overflow = 4, meta = 8 };

struct PageHeader {
  PageNumber number = 0;
  std::uint16_t unused = 0;
  PageKind kind{};
  /// In an overflow page, the number of pages that the value takes. In others, where the free space begins and ends.
  std::uint32_t extent = 0;

  friend bool operator==(const PageHeader&, const PageHeader&) = default;
};

/// Describes one B+tree.
struct TableHeader {
  std::uint32_t page_bytes = 0;  ///< Set only in the header of the free table.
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

  /// Whether the header is correct, and the index lists each node in the used part of the page exactly once. LMDB
  /// leaves no gaps between nodes, so this detects a wrong count, offset or size.
  [[nodiscard]] bool is_well_formed(PageNumber number, PageKind kind) const;

  [[nodiscard]] std::size_t size() const;
  /// The space that the nodes take.
  [[nodiscard]] std::size_t used_bytes() const { return bytes_.size() - (load<PageHeader>(bytes_).extent >> 16U); }
  /// The first key of a branch is meaningless.
  [[nodiscard]] std::string_view key(std::size_t index) const;
  [[nodiscard]] Node node(std::size_t index) const;
  [[nodiscard]] PageNumber child(std::size_t index) const;

  /// For a leaf: the index of the first node at or after `key`.
  [[nodiscard]] std::size_t lower_bound(std::string_view key) const;
  /// For a branch: the index of the child under which `key` belongs.
  [[nodiscard]] std::size_t child_for(std::string_view key) const;

 private:
  [[nodiscard]] std::size_t offset_of(std::size_t index) const;

  std::string_view bytes_;
};

/// XXH3-64.
[[nodiscard]] std::uint64_t page_checksum(std::string_view bytes);

}  // namespace khazana::store
