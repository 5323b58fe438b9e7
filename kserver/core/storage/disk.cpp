#include "kserver/core/storage/disk.h"

#include <fmt/core.h>
#include <xxhash.h>
#if defined(__x86_64__) && __has_include(<xxh_x86dispatch.h>)
#include <xxh_x86dispatch.h>  // The same hash, with the widest instructions that this processor has.
#endif

#include <cstring>
#include <vector>

#include "khazana/text.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kChecksumBytes = sizeof(XXH64_canonical_t);

XXH64_canonical_t checksum(std::string_view key, std::string_view bytes) {
  XXH64_canonical_t sum;
  XXH64_canonicalFromHash(&sum, XXH3_64bits(bytes.data(), bytes.size()) ^ XXH3_64bits(key.data(), key.size()));
  return sum;
}

}  // namespace

std::optional<std::string_view> Disk::verified(std::string_view key, std::string_view value) {
  if (value.size() < kChecksumBytes) {
    return std::nullopt;
  }
  const std::string_view bytes = value.substr(0, value.size() - kChecksumBytes);
  const XXH64_canonical_t sum = checksum(key, bytes);
  return std::memcmp(&sum, bytes.data() + bytes.size(), kChecksumBytes) == 0 ? std::optional(bytes) : std::nullopt;
}

std::string Disk::describe_damage(std::string_view key) {
  return fmt::format("the stored record {} is damaged", in_quotes(key));
}

bool is_sound_at_start(std::string_view key, std::string_view value) {
  return is_chunk_key(key) || Disk::verified(key, value);
}

bool Disk::get_bytes(const StoreKey& key, const std::function<void(std::string_view)>& use) {
  bool sound = false;
  store_.get(key.bytes(), [&](std::string_view /*key*/, std::string_view value) {
    if (const std::optional<std::string_view> bytes = verified(key.bytes(), value)) {
      charge(bytes->size());
      use(*bytes);
      sound = true;
    }
    return false;
  });
  return sound;
}

std::string Disk::get_sound_bytes(const StoreKey& key) {
  std::string found;
  const bool sound = get_bytes(key, [&](std::string_view bytes) { found = bytes; });
  if (!sound && store_.get(key.bytes(), [](std::string_view /*key*/, std::string_view /*value*/) { return false; })) {
    throw Damage(describe_damage(key.bytes()));
  }
  return found;
}

void Disk::put_bytes(const StoreKey& key, std::string_view bytes) {
  const XXH64_canonical_t sum = checksum(key.bytes(), bytes);
  std::string value;
  value.reserve(bytes.size() + kChecksumBytes);
  value.append(bytes).append(std::begin(sum.digest), std::end(sum.digest));
  charge(bytes.size());
  ++note_change(key.bytes(), true).puts;
  store_.put(key.bytes(), std::move(value));
}

void Disk::erase(std::string_view key) {
  charge(0);
  note_change(key, false);
  store_.erase(key);
}

Disk::TableUse& Disk::note_change(std::string_view key, bool is_put) {
  written_ = true;
  TableUse& table = tables_[static_cast<unsigned char>(key.front())];
  if (table.count) {
    const bool existed = store_.get(key, [](std::string_view /*key*/, std::string_view /*value*/) { return false; });
    *table.count = *table.count + (is_put ? 1 : 0) - (existed ? 1 : 0);
  }
  return table;
}

void Disk::scan_keys(const StoreKey& begin, const StoreKey& end,
                     const std::function<bool(std::string_view key, std::uint64_t bytes)>& visit) {
  store_.scan(begin.bytes(), end.bytes(), [&](std::string_view key, std::string_view value) {
    charge(0);
    return visit(key, value.size());
  });
}

std::uint64_t Disk::count(Table table) {
  std::optional<std::uint64_t>& count = tables_[static_cast<unsigned char>(table)].count;
  if (!count) {
    std::uint64_t keys = 0;
    scan_keys(StoreKey(table), StoreKey(table).after_prefix(),
              [&](std::string_view /*key*/, std::uint64_t /*bytes*/) { return ++keys != 0; });
    count = keys;
  }
  return *count;
}

void Disk::erase_between(const StoreKey& begin, const StoreKey& end) {
  std::vector<std::string> keys;
  store_.scan(begin.bytes(), end.bytes(), [&](std::string_view key, std::string_view /*value*/) {
    keys.emplace_back(key);
    return true;
  });
  for (const std::string& key : keys) {
    erase(key);
  }
}

BatchNumber Disk::seal() {
  if (std::exchange(written_, false)) {
    const BatchNumber previous = std::exchange(last_batch_, store_.seal());
    require(last_batch_ > previous, "the store numbers its batches in ascending order");
  }
  return last_batch_;
}

}  // namespace khazana::core
