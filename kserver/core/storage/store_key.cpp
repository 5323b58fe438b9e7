#include "kserver/core/storage/store_key.h"

#include <endian.h>
#include <xxhash.h>

#include "schema/require.h"

namespace khazana::core {

StoreKey& StoreKey::add(std::uint64_t number) {
  const std::uint64_t big_endian = htobe64(number);
  return add_bytes({reinterpret_cast<const char*>(&big_endian), sizeof big_endian});
}

StoreKey& StoreKey::add_bytes(std::string_view bytes) {
  require(size_ + bytes.size() <= bytes_.size(), "a key fits in the store");
  size_ += bytes.copy(reinterpret_cast<char*>(bytes_.data()) + size_, bytes.size());
  return *this;
}

StoreKey& StoreKey::add_hash(std::string_view name) {
  const XXH128_hash_t hash = XXH3_128bits(name.data(), name.size());
  return add(hash.high64).add(hash.low64);
}

StoreKey StoreKey::after_prefix() const {
  StoreKey next = *this;
  while (++next.bytes_[next.size_ - 1] == 0) {
    --next.size_;
  }
  return next;
}

std::uint64_t number_in(std::string_view key, std::size_t from_end) {
  require(key.size() > from_end + 8, "the key ends in a number");
  std::uint64_t number = 0;
  for (const char byte : key.substr(key.size() - from_end - 8, 8)) {
    number = number << 8U | static_cast<unsigned char>(byte);
  }
  return number;
}

Kid kid_in(std::string_view key) {
  const std::string_view start = key.substr(0, sizeof(Table) + 2 * sizeof(std::uint64_t));
  return {number_in(start, 8), number_in(start)};
}

bool is_chunk_key(std::string_view key) {
  // Bodies are numbered from 1, so a huge number is really the KID of a key whose first byte is damaged.
  constexpr std::uint64_t kMaxBodies = std::uint64_t{1} << 44U;
  return key.size() == sizeof(Table) + 2 * sizeof(std::uint64_t) && Table{key.front()} == Table::body &&
         number_in(key, sizeof(std::uint64_t)) < kMaxBodies;
}

StoreKey object_key(Kid kid, std::string_view name) {
  StoreKey key(Table::object, kid);
  key.add_bytes(name.substr(0, kNameBytesInKey));
  if (name.size() > kNameBytesInKey) {
    key.add_hash(name);
  }
  return key;
}

}  // namespace khazana::core
