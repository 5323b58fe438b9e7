#include "kserver/store/batch.h"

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

}  // namespace khazana::store
