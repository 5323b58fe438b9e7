#include "kserver/store/disk_store.h"

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::store {
namespace {

/// How long other programs' use of the disk may go unnoticed. The reserve covers the gap.
constexpr std::chrono::milliseconds kAvailableLifetime{20};

}  // namespace

DiskStore::DiskStore(const std::filesystem::path& folder, std::function<void()> on_progress, const Sizes& sizes)
    : sizes_(sizes),
      folder_(folder, sizes.journal_bytes),
      database_(folder),
      writer_(folder_, database_, sizes, std::move(on_progress)),
      reader_(database_),
      progress_(writer_.progress()) {}

bool DiskStore::get(std::string_view key, const Visitor& visit) {
  std::optional<std::string_view> value;
  if (const Change* change = overlay_.find(key)) {
    value = change->value;
  } else {
    value = reader_.get(key);
  }
  if (value) {
    visit(key, *value);
  }
  return value.has_value();
}

void DiskStore::scan(std::string_view begin, std::string_view end, const Visitor& visit) {
  auto stored = reader_.seek(begin);
  for (auto changed = overlay_.lower_bound(begin);; ++changed) {
    const Change* change = changed != overlay_.end() && changed->change->key < end ? changed->change : nullptr;
    for (; stored && stored->key < (change != nullptr ? change->key : end); stored = reader_.next()) {
      if (!visit(stored->key, stored->value)) {
        return;
      }
    }
    if (change == nullptr || (change->value && !visit(change->key, *change->value))) {
      return;
    }
    if (stored && stored->key == change->key) {
      stored = reader_.next();
    }
  }
}

void DiskStore::put(std::string key, std::string value) { add({.key = std::move(key), .value = std::move(value)}); }

void DiskStore::erase(std::string key) { add({.key = std::move(key)}); }

void DiskStore::add(Change change) {
  require(!change.key.empty() && change.key.size() <= kMaxKeyBytes, "a key is empty or too long");
  overlay_.add(std::move(change));
}

BatchNumber DiskStore::seal() {
  const std::shared_ptr<const Batch> batch = overlay_.seal();
  sealed_memory_bytes_ += batch->memory_bytes;
  writer_.submit(batch);
  // Where room is short, someone is probably erasing to make some.
  if (batch->erases && !fits(sizes_.headroom_bytes)) {
    writer_.request_fold();
  }
  return batch->number;
}

bool DiskStore::has_room(std::uint64_t bytes) {
  if (fits(bytes)) {
    return true;
  }
  writer_.request_fold();
  return false;
}

bool DiskStore::fits(std::uint64_t bytes) {
  if (const Clock::time_point now = Clock::now(); now >= available_until_) {
    available_bytes_ = folder_.available_bytes();
    available_until_ = now + kAvailableLifetime;
  }
  const std::uint64_t room =
      std::min(available_bytes_, progress_.space.unmapped_bytes) + progress_.space.reusable_bytes;
  const std::uint64_t promised = overlay_.disk_bytes() + sizes_.headroom_bytes + progress_.owed_bytes;
  // A body's chunks take a sixteenth more than its bytes.
  return bytes <= room && bytes + bytes / 16 + promised <= room;
}

BatchNumber DiskStore::poll() {
  const Progress before = std::exchange(progress_, writer_.progress());
  if (progress_.folded != before.folded) {
    // The snapshot may be from before the fold, and so lack what the overlay is about to forget.
    reader_.release();
    overlay_.forget_through(progress_.folded);
    available_until_ = {};
  }
  return progress_.durable;
}

std::uint64_t DiskStore::backlog_bytes() const {
  return sealed_memory_bytes_ - progress_.durable_memory_bytes + overlay_.open_memory_bytes();
}

}  // namespace khazana::store
