#include "kserver/store/disk_store.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::store {
namespace {

/// How long other programs' use of the disk may go unnoticed. The reserve covers the gap.
constexpr std::chrono::milliseconds kAvailableLifetime{20};

}  // namespace

DiskStore::DiskStore(const std::filesystem::path& folder, RecordCheck is_sound, std::function<void()> on_progress,
                     const Sizes& sizes)
    : sizes_(sizes),
      folder_(folder, sizes.journal_bytes),
      database_(folder, is_sound),
      writer_(folder_, database_, sizes, std::move(on_progress)),
      reader_(database_),
      frozen_(database_),
      progress_(writer_.progress()) {}

bool DiskStore::get(std::string_view key, const Visitor& visit) {
  std::optional<std::string_view> value;
  if (const Change* change = overlay_.find(key)) {
    value = change->value;
  } else {
    value = reader_.cursor().get(key);
  }
  if (value) {
    visit(key, *value);
  }
  return value.has_value();
}

void DiskStore::scan(std::string_view begin, std::string_view end, const Visitor& visit) {
  Cursor& cursor = reader_.cursor();
  auto stored = cursor.seek(begin, end);
  for (auto changed = overlay_.lower_bound(begin);; ++changed) {
    const Change* change = changed != overlay_.end() && changed->change.key < end ? &changed->change : nullptr;
    for (; stored && stored->key < (change != nullptr ? change->key : end); stored = cursor.next()) {
      if (!visit(stored->key, stored->value)) {
        return;
      }
    }
    if (change == nullptr || (change->value && !visit(change->key, *change->value))) {
      return;
    }
    if (stored && stored->key == change->key) {
      stored = cursor.next();
    }
  }
}

void DiskStore::put(std::string_view key, std::string value) { add(key, std::move(value)); }

void DiskStore::erase(std::string_view key) { add(key, std::nullopt); }

void DiskStore::add(std::string_view key, std::optional<std::string> value) {
  require(!key.empty() && key.size() <= kMaxKeyBytes, "a key is empty or too long");
  // Once it is in the journal, a change that cannot be folded would keep the server from ever starting.
  if (!database_.damage().empty()) {
    reader_.cursor().verify_change(key, !value);
  }
  overlay_.add(key, std::move(value));
}

BatchNumber DiskStore::seal() {
  const std::shared_ptr<const Batch> batch = overlay_.seal();
  sealed_memory_bytes_ += batch->memory_bytes();
  writer_.submit(batch);
  // Where room is short, someone is probably erasing to make some.
  if (batch->erases() && !fits(sizes_.headroom_bytes)) {
    writer_.request_fold();
  }
  return batch->number();
}

bool DiskStore::has_room(std::uint64_t bytes) {
  // A write comes before a backup.
  if (!frozen_.empty() && !fits(bytes) && progress_.space.pinned_bytes > bytes) {
    frozen_.give_up_all();
  }
  if (fits(bytes)) {
    return true;
  }
  writer_.request_fold();
  return false;
}

bool DiskStore::fits(std::uint64_t bytes) {
  const std::int64_t signed_room = unpromised_bytes();
  const auto room = static_cast<std::uint64_t>(signed_room);
  // A body's chunks take a sixteenth more than its bytes.
  return signed_room >= 0 && bytes <= room && bytes + bytes / 16 <= room;
}

std::int64_t DiskStore::unpromised_bytes() {
  if (const Clock::time_point now = Clock::now(); now >= available_until_) {
    available_bytes_ = folder_.available_bytes();
    available_until_ = now + kAvailableLifetime;
  }
  const Database::Space& space = progress_.space;
  const std::uint64_t free = std::min(available_bytes_, space.unmapped_bytes) + space.reusable_bytes +
                             (frozen_.empty() ? space.pinned_bytes : 0);
  const std::uint64_t promised = overlay_.disk_bytes() + sizes_.headroom_bytes + progress_.owed_bytes;
  return static_cast<std::int64_t>(free) - static_cast<std::int64_t>(promised);
}

core::DiskSpace DiskStore::space() {
  return {.data_bytes = progress_.space.data_bytes + overlay_.disk_bytes(),
          .room_bytes = static_cast<std::uint64_t>(std::max<std::int64_t>(unpromised_bytes(), 0)) / 17 * 16,
          .capacity_bytes = folder_.capacity_bytes()};
}

std::vector<std::string> DiskStore::known_damage() {
  std::vector<std::string> lines;
  if (const std::optional<std::string> displacement = folder_.displacement()) {
    lines.push_back(*displacement + "; the next write stops this server, so take a backup now");
  }
  if (const std::vector<Finding>& found = database_.damage(); !found.empty()) {
    const std::string others = found.size() > 1 ? fmt::format(" (and {} more)", found.size() - 1) : "";
    lines.push_back(fmt::format("{}{}; the server stops if it needs what is there", found.front().description, others));
  }
  return lines;
}

BatchNumber DiskStore::poll() {
  const Progress before = std::exchange(progress_, writer_.progress());
  if (progress_.folded != before.folded) {
    // The snapshot may be from before the fold, and so lack what the overlay is about to forget.
    reader_.release();
    overlay_.forget_through(progress_.folded);
    available_until_ = {};
    // Erasing asks for no room, and yet takes pages while a snapshot keeps the old ones.
    if (!frozen_.empty() && !fits(0)) {
      frozen_.give_up_all();
    }
  }
  return progress_.durable;
}

void DiskStore::close() {
  reader_.release();
  frozen_.give_up_all();
  writer_.close();
}

std::uint64_t DiskStore::backlog_bytes() const {
  return sealed_memory_bytes_ - progress_.durable_memory_bytes + overlay_.open_memory_bytes();
}

}  // namespace khazana::store
