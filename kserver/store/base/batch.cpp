#include "kserver/store/base/batch.h"

#include <algorithm>

#include "khazana/limits.h"
#include "kserver/store/base/sizes.h"

namespace khazana::store {
namespace {

/// The memory for one Change, spare capacity in its vector, and one node of the overlay's tree.
constexpr std::uint64_t kChangeOverheadBytes = 144;
constexpr std::size_t kSmallestBlockBytes = 2 * limits::kKiB;
constexpr std::size_t kLargestBlockBytes = 64 * limits::kKiB;

/// An estimate of how much one more key and value add to the database file.
std::uint64_t bytes_to_store(std::uint64_t key_bytes, std::uint64_t value_bytes) {
  // A leaf may be half empty, and a value that is too large to share a leaf gets whole pages.
  const std::uint64_t node_bytes = kUsualHeaderBytes + key_bytes;
  if (node_bytes + value_bytes < kUsualPageBytes / 2) {
    return 2 * (node_bytes + value_bytes);
  }
  return 2 * node_bytes + (kUsualHeaderBytes + value_bytes + kUsualPageBytes - 1) / kUsualPageBytes * kUsualPageBytes;
}

}  // namespace

Change Batch::add(std::string_view key, std::optional<std::string> value) {
  Change change{.key = copy_of(key)};
  if (value) {
    const bool is_large = value->size() > kSmallestBlockBytes;
    change.value = is_large ? large_values_.emplace_back(std::move(*value)) : copy_of(*value);
    memory_bytes_ += is_large ? change.value->size() : 0;
    disk_bytes_ += bytes_to_store(key.size(), change.value->size());
  }
  erases_ = erases_ || !value;
  change_bytes_ += change.bytes();
  memory_bytes_ += kChangeOverheadBytes;
  return changes_.emplace_back(change);
}

std::string_view Batch::copy_of(std::string_view bytes) {
  if (blocks_.empty() || blocks_.back().size() + bytes.size() > blocks_.back().capacity()) {
    blocks_.emplace_back().reserve(std::clamp<std::size_t>(memory_bytes_ / 2, kSmallestBlockBytes, kLargestBlockBytes));
    memory_bytes_ += blocks_.back().capacity();
  }
  std::string& block = blocks_.back().append(bytes);
  return std::string_view(block).substr(block.size() - bytes.size());
}

void BatchGroup::add(std::shared_ptr<const Batch> batch) {
  memory_bytes += batch->memory_bytes();
  change_bytes += batch->change_bytes();
  changes += batch->changes().size();
  batches.push_back(std::move(batch));
}

void BatchGroup::add(const BatchGroup& later) {
  memory_bytes += later.memory_bytes;
  change_bytes += later.change_bytes;
  changes += later.changes;
  batches.insert(batches.end(), later.batches.begin(), later.batches.end());
}

std::vector<const Change*> coalesce(const Batches& batches) {
  std::vector<const Change*> changes;
  for (const auto& batch : batches) {
    for (const Change& change : batch->changes()) {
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
