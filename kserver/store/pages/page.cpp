#include "kserver/store/pages/page.h"

#include <lmdb.h>
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>  // The same hash, with the widest instructions that this processor has.
#endif

#include <bit>
#include <bitset>

namespace khazana::store {
namespace {

static_assert(MDB_VERSION_MAJOR == 0 && MDB_VERSION_MINOR == 9, "this is the layout of LMDB 0.9");
static_assert(std::endian::native == std::endian::little, "LMDB orders the halves of a number by the machine");

using NodeOffset = std::uint16_t;

struct NodeHeader {
  std::uint32_t number = 0;  ///< The value's size, or in a branch the low part of the child's number.
  std::uint16_t flags = 0;   ///< In a branch, the rest of the child's number.
  std::uint16_t key_bytes = 0;
};

std::size_t stored_bytes(const NodeHeader& node) {
  return Node::Kind{node.flags} == Node::Kind::in_overflow ? sizeof(PageNumber) : node.number;
}

std::size_t end_of_index(std::string_view page) { return load<PageHeader>(page).extent & 0xffffU; }

/// Binary search for the first index in [begin, end) for which `is_before` is false.
template <class Predicate>
std::size_t first_not_before(std::size_t begin, std::size_t end, Predicate is_before) {
  while (begin < end) {
    const std::size_t middle = (begin + end) / 2;
    if (is_before(middle)) {
      begin = middle + 1;
    } else {
      end = middle;
    }
  }
  return begin;
}

}  // namespace

bool Page::is_well_formed(PageNumber number, PageKind kind) const {
  const auto header = load<PageHeader>(bytes_);
  const std::size_t index_end = end_of_index(bytes_);
  std::uint64_t offset = header.extent >> 16U;
  if (header.number != number || header.kind != kind || index_end <= sizeof header || index_end > offset ||
      (index_end | offset) % 2 != 0) {
    return false;
  }
  std::bitset<kLargestBytes> unlisted;
  std::size_t nodes = 0;
  for (; offset + sizeof(NodeHeader) <= bytes_.size(); ++nodes) {
    const auto node = load<NodeHeader>(bytes_, offset);
    if (kind == PageKind::leaf && Node::Kind{node.flags} > Node::Kind::table) {
      return false;
    }
    unlisted.set(offset);
    offset += sizeof node + node.key_bytes + std::uint64_t{kind == PageKind::leaf ? stored_bytes(node) : 0};
    offset += offset % 2;
  }
  if (offset != bytes_.size() || nodes != size()) {
    return false;
  }
  for (std::size_t index = 0; index < nodes; ++index) {
    const std::size_t listed = offset_of(index);
    if (listed >= bytes_.size() || !unlisted.test(listed)) {
      return false;
    }
    unlisted.reset(listed);
  }
  return true;
}

std::size_t Page::size() const { return (end_of_index(bytes_) - sizeof(PageHeader)) / sizeof(NodeOffset); }

std::size_t Page::offset_of(std::size_t index) const {
  return load<NodeOffset>(bytes_, sizeof(PageHeader) + index * sizeof(NodeOffset));
}

std::string_view Page::key(std::size_t index) const {
  const std::size_t offset = offset_of(index);
  return {bytes_.data() + offset + sizeof(NodeHeader), load<NodeHeader>(bytes_, offset).key_bytes};
}

Node Page::node(std::size_t index) const {
  const auto header = load<NodeHeader>(bytes_, offset_of(index));
  const std::string_view its_key = key(index);
  return {.kind = Node::Kind{header.flags},
          .key = its_key,
          .value_bytes = header.number,
          .stored = {its_key.data() + its_key.size(), stored_bytes(header)}};
}

PageNumber Page::child(std::size_t index) const {
  const auto header = load<NodeHeader>(bytes_, offset_of(index));
  return static_cast<PageNumber>(std::uint64_t{header.flags} << 32U | header.number);
}

std::size_t Page::lower_bound(std::string_view key) const {
  return first_not_before(0, size(), [&](std::size_t index) { return this->key(index) < key; });
}

std::size_t Page::child_for(std::string_view key) const {
  return first_not_before(1, size(), [&](std::size_t index) { return this->key(index) <= key; }) - 1;
}

std::uint64_t page_checksum(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

}  // namespace khazana::store
