#pragma once

/// The layout of a database's sparse file. docs/guides/applications/kdir.md has the format, which must never change.
///
/// Every offset is computed from a hash, so there is no index, counter or free list for writers to contend on.

#include <cstdint>
#include <string>
#include <string_view>

#include "khazana/limits.h"
#include "khazana/result.h"

namespace khazana::tools::directory {

inline constexpr std::uint64_t kPageBytes = 16 * limits::kKiB;
inline constexpr std::uint64_t kHeaderBytes = 24;
inline constexpr unsigned kRootBits = 8;
inline constexpr unsigned kLevels = 15;
inline constexpr std::uint64_t kKeyBytes = 1024;
inline constexpr std::uint64_t kValueBytes = 32 * limits::kMiB;

/// XXH3-64, which is the same on every machine.
[[nodiscard]] std::uint64_t hash_of(std::string_view bytes, std::uint64_t seed = 0);

/// The place of the bucket for all hashes whose first kRootBits + `level` bits are `prefix`.
struct Node {
  unsigned level = 0;
  std::uint64_t prefix = 0;

  [[nodiscard]] static Node of(std::uint64_t hash, unsigned level) { return {level, hash >> (64 - kRootBits - level)}; }
  [[nodiscard]] Node child(unsigned bit) const { return {level + 1, prefix * 2 + bit}; }
  [[nodiscard]] std::uint64_t offset() const;

  friend bool operator==(const Node&, const Node&) = default;
  friend bool operator<(const Node& a, const Node& b) { return a.offset() < b.offset(); }
};

/// The level in which `offset` lies.
[[nodiscard]] unsigned level_at(std::uint64_t offset);

/// A value that is too large for its bucket lies in a slot, behind this. A free slot starts with as many zeros.
inline constexpr std::string_view kSlotMark = "KDIRSLOT";

/// The size of the slots that take such a value.
[[nodiscard]] std::uint64_t slot_bytes_for(std::uint64_t value_bytes);
/// How many of them `level` has. The first levels have none of the largest.
[[nodiscard]] std::uint64_t slot_count(std::uint64_t slot_bytes, unsigned level);
[[nodiscard]] std::uint64_t slot_offset(std::uint64_t slot_bytes, unsigned level, std::uint64_t index);

[[nodiscard]] std::string encode_header();
/// Takes the start of a file, and says why it is no database that this version can use.
[[nodiscard]] Status check_header(std::string_view bytes);

/// "damaged: the WHAT at byte OFFSET ...".
[[nodiscard]] tl::unexpected<Error> damaged(std::string_view what, std::uint64_t offset);

}  // namespace khazana::tools::directory
