#include "tools/apps/directory/table/layout.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <bit>

#include "tools/apps/directory/table/bytes.h"

namespace khazana::tools::directory {
namespace {

constexpr std::string_view kMagic = "\x89KDIR\r\n\x1a";
constexpr std::uint64_t kFormatVersion = 1;
/// Of each level: one of buckets, and one for each size of slot.
constexpr std::uint64_t kAreas = 8;

constexpr std::uint64_t area_bytes(unsigned level) { return kPageBytes << (kRootBits + level); }
constexpr std::uint64_t level_start(unsigned level) {
  return kPageBytes + kAreas * (area_bytes(level) - area_bytes(0));
}

static_assert(level_start(kLevels) <= limits::kRegionBytes);
static_assert(kSlotMark.size() + kValueBytes <= kPageBytes << (2 * (kAreas - 2)));

}  // namespace

std::uint64_t hash_of(std::string_view bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);
}

std::uint64_t Node::offset() const { return level_start(level) + prefix * kPageBytes; }

unsigned level_at(std::uint64_t offset) {
  unsigned level = 0;
  while (level + 1 < kLevels && level_start(level + 1) <= offset) {
    ++level;
  }
  return level;
}

std::uint64_t slot_bytes_for(std::uint64_t value_bytes) {
  std::uint64_t bytes = kPageBytes;
  while (bytes < kSlotMark.size() + value_bytes) {
    bytes *= 4;
  }
  return bytes;
}

std::uint64_t slot_count(std::uint64_t slot_bytes, unsigned level) { return area_bytes(level) / slot_bytes; }

std::uint64_t slot_offset(std::uint64_t slot_bytes, unsigned level, std::uint64_t index) {
  const std::uint64_t area = 1 + std::countr_zero(slot_bytes / kPageBytes) / 2;
  return level_start(level) + area * area_bytes(level) + index * slot_bytes;
}

std::string encode_header() {
  std::string header(kMagic);
  put_number(header, kFormatVersion, 8);
  put_number(header, hash_of(header), 8);
  return header;
}

Status check_header(std::string_view bytes) {
  ByteReader reader(bytes);
  if (reader.bytes(kMagic.size()) != kMagic) {
    return fail(ErrorCode::conflict, "it is not a kdir database; choose a path that is free");
  }
  const std::uint64_t version = reader.number(8);
  if (reader.number(8) != hash_of(bytes.substr(0, kHeaderBytes - 8))) {
    return damaged("header", 0);
  }
  if (version != kFormatVersion) {
    return fail(ErrorCode::failed, fmt::format("it has format {}, and this kdir reads only {}; use a newer kdir",
                                               version, kFormatVersion));
  }
  return {};
}

tl::unexpected<Error> damaged(std::string_view what, std::uint64_t offset) {
  return fail(ErrorCode::failed, Reason::damaged,
              fmt::format("damaged: the {} at byte {} is not as kdir wrote it; import an export into a new database",
                          what, offset));
}

}  // namespace khazana::tools::directory
