#include "tools/apps/directory/table/bucket.h"

#include <algorithm>

#include "tools/apps/directory/table/bytes.h"

namespace khazana::tools::directory {
namespace {

constexpr std::uint64_t kChecksumBytes = 8;
constexpr std::uint64_t kBucketHeadBytes = kChecksumBytes + 1 + 2;

std::optional<Item> decode_item(ByteReader& reader) {
  Item item{.key = std::string(reader.text(2))};
  const std::uint64_t in_slot = reader.number(1);
  if (in_slot == 0) {
    item.value = reader.text(2);
  } else {
    item.slot = Slot{.offset = reader.number(8), .value_bytes = reader.number(4), .checksum = reader.number(8)};
  }
  if (reader.overrun() || in_slot > 1 || (item.slot && item.slot->value_bytes > kValueBytes)) {
    return std::nullopt;
  }
  return item;
}

}  // namespace

Result<Bucket> Bucket::decode(Node node, std::string_view page) {
  if (page.find_first_not_of('\0') == std::string_view::npos) {
    return Bucket{.state = State::unused};
  }
  ByteReader reader(page);
  const std::uint64_t checksum = reader.number(kChecksumBytes);
  Bucket bucket{.state = static_cast<State>(reader.number(1))};
  const std::string_view body = reader.text(2);
  const bool possible = bucket.state == State::leaf || (bucket.state == State::split && node.level + 1 < kLevels);
  // The offset is the seed, so that a sound page in the wrong place fails too.
  if (reader.overrun() || !possible ||
      checksum !=
          hash_of(page.substr(kChecksumBytes, kBucketHeadBytes - kChecksumBytes + body.size()), node.offset())) {
    return damaged("bucket", node.offset());
  }
  for (ByteReader items(body); !items.at_end();) {
    std::optional<Item> item = decode_item(items);
    if (!item) {
      return damaged("bucket", node.offset());
    }
    bucket.items.push_back(std::move(*item));
  }
  return bucket;
}

std::string Bucket::encode(Node node) const {
  std::string body;
  put_number(body, static_cast<std::uint64_t>(state), 1);
  put_number(body, encoded_bytes() - kBucketHeadBytes, 2);
  for (const Item& item : items) {
    put_text(body, item.key, 2);
    put_number(body, item.slot ? 1 : 0, 1);
    if (item.slot) {
      put_number(body, item.slot->offset, 8);
      put_number(body, item.slot->value_bytes, 4);
      put_number(body, item.slot->checksum, 8);
    } else {
      put_text(body, item.value, 2);
    }
  }
  std::string page;
  put_number(page, hash_of(body, node.offset()), kChecksumBytes);
  return page + body;
}

std::uint64_t Bucket::encoded_bytes() const {
  std::uint64_t bytes = kBucketHeadBytes;
  for (const Item& item : items) {
    bytes += 2 + item.key.size() + 1 + (item.slot ? 8 + 4 + 8 : 2 + item.value.size());
  }
  return bytes;
}

Item* Bucket::find(std::string_view key) {
  const auto found = std::ranges::find(items, key, &Item::key);
  return found == items.end() ? nullptr : &*found;
}

}  // namespace khazana::tools::directory
