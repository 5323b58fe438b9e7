#include "tools/apps/directory/table/pages.h"

#include <utility>

namespace khazana::tools::directory {

Result<std::vector<std::string>> read_extents(Session& session, std::span<const Extent> extents) {
  std::vector<std::string> contents(extents.size());
  const auto keep = [&](std::size_t index, const Data& piece) {
    contents[index] += piece.bytes;
    return Status{};
  };
  return session.read_each(extents, keep).map([&] { return std::move(contents); });
}

Result<std::vector<Bucket>> read_buckets(Session& session, std::span<const Node> nodes) {
  std::vector<Extent> extents;
  for (const Node node : nodes) {
    extents.push_back({.offset = node.offset(), .length = kPageBytes});
  }
  const auto pages = read_extents(session, extents);
  if (!pages) {
    return fail(pages.error());
  }
  std::vector<Bucket> buckets;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    Result<Bucket> bucket = Bucket::decode(nodes[i], (*pages)[i]);
    if (!bucket || bucket->state == Bucket::State::unused) {
      return damaged("bucket", nodes[i].offset());
    }
    buckets.push_back(std::move(*bucket));
  }
  return buckets;
}

Result<std::string> read_value(Session& session, const Item& item) {
  if (!item.slot) {
    return item.value;
  }
  const Extent extent{.offset = item.slot->offset, .length = kSlotMark.size() + item.slot->value_bytes};
  auto contents = read_extents(session, {&extent, 1});
  if (!contents) {
    return fail(contents.error());
  }
  std::string& bytes = contents->front();
  if (!bytes.starts_with(kSlotMark) || hash_of(bytes.erase(0, kSlotMark.size())) != item.slot->checksum) {
    return damaged("value", item.slot->offset);
  }
  return std::move(bytes);
}

}  // namespace khazana::tools::directory
