#include "kserver/store/batch.h"

#include <algorithm>

#include "kserver/store/database.h"

namespace khazana::store {
namespace {

/// A list node, a tree node, and the allocator's share of the two strings.
constexpr std::uint64_t kChangeOverheadBytes = 192;

}  // namespace

const Change& Batch::add(Change change) {
  memory_bytes += change.bytes() + kChangeOverheadBytes;
  if (change.value) {
    disk_bytes += Database::bytes_to_store(change.key.size(), change.value->size());
  } else {
    erases = true;
  }
  return changes.emplace_back(std::move(change));
}

std::vector<const Change*> coalesce(const Batches& batches) {
  std::vector<const Change*> changes;
  for (const auto& batch : batches) {
    for (const Change& change : batch->changes) {
      changes.push_back(&change);
    }
  }
  std::ranges::reverse(changes);
  std::ranges::stable_sort(changes, {}, &Change::key);
  const auto same_key = [](const Change* a, const Change* b) { return a->key == b->key; };
  changes.erase(std::unique(changes.begin(), changes.end(), same_key), changes.end());
  return changes;
}

}  // namespace khazana::store
