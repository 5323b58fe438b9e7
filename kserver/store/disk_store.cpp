#include "kserver/store/disk_store.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "schema/require.h"

namespace khazana::store {
namespace {

/// How long the disk's free space is cached. The reserve covers what other programs use in that time.
constexpr std::chrono::milliseconds kAvailableLifetime{20};

}  // namespace

DiskStore::DiskStore(const std::filesystem::path& folder, RecordCheck is_sound, std::function<void()> on_progress,
                     const Sizes& sizes)
    : sizes_(sizes),
      folder_(folder, sizes.journal_bytes),
      database_(folder, is_sound),
      writer_(folder_, database_, sizes, std::move(on_progress)),
      reader_(database_),
      snapshots_(database_),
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
  auto entry = overlay_.lower_bound(begin);
  const auto next_change = [&] { return entry == overlay_.end() ? nullptr : &(entry++)->change; };
  reader_.cursor().scan(begin, end, next_change, visit);
}

void DiskStore::put(std::string_view key, std::string value) { add(key, std::move(value)); }

void DiskStore::erase(std::string_view key) { add(key, std::nullopt); }

void DiskStore::add(std::string_view key, std::optional<std::string> value) {
  require(!key.empty() && key.size() <= kMaxKeyBytes, "a key is neither empty nor too long");
  // Check now: a change that is in the journal and cannot be checkpointed would keep the server from ever starting.
  if (!database_.damage().empty()) {
    reader_.cursor().verify_change(key, !value);
  }
  overlay_.add(key, std::move(value));
}

BatchNumber DiskStore::seal() {
  const std::shared_ptr<const Batch> batch = overlay_.seal();
  sealed_memory_bytes_ += batch->memory_bytes();
  writer_.submit(batch);
  // When space is short, an erasure is probably meant to free some, and only a checkpoint does that.
  if (batch->erases() && !fits(sizes_.headroom_bytes)) {
    writer_.request_checkpoint();
  }
  return batch->number();
}

bool DiskStore::has_room(std::uint64_t bytes) {
  // Writes take priority over backups.
  if (!snapshots_.empty() && !fits(bytes) && progress_.space.retained_bytes > bytes) {
    snapshots_.release_all();
  }
  if (fits(bytes)) {
    return true;
  }
  writer_.request_checkpoint();
  return false;
}

bool DiskStore::fits(std::uint64_t bytes) {
  const std::int64_t signed_room = spare_bytes();
  const auto room = static_cast<std::uint64_t>(signed_room);
  // A body takes a sixteenth more space on disk than its size.
  return signed_room >= 0 && bytes <= room && bytes + bytes / 16 <= room;
}

std::int64_t DiskStore::spare_bytes() {
  if (const Clock::time_point now = Clock::now(); now >= available_until_) {
    available_bytes_ = folder_.available_bytes();
    available_until_ = now + kAvailableLifetime;
  }
  const Database::Space& space = progress_.space;
  const std::uint64_t free = std::min(available_bytes_, space.unmapped_bytes) + space.reusable_bytes +
                             (snapshots_.empty() ? space.retained_bytes : 0);
  const std::uint64_t needed = overlay_.disk_bytes() + sizes_.headroom_bytes + progress_.missing_reserve_bytes;
  return static_cast<std::int64_t>(free) - static_cast<std::int64_t>(needed);
}

core::DiskSpace DiskStore::space() {
  return {.data_bytes = progress_.space.data_bytes + overlay_.disk_bytes(),
          .room_bytes = static_cast<std::uint64_t>(std::max<std::int64_t>(spare_bytes(), 0)) / 17 * 16,
          .capacity_bytes = folder_.capacity_bytes()};
}

std::vector<std::string> DiskStore::known_damage() {
  std::vector<std::string> lines;
  if (const std::optional<std::string> lost_file = folder_.describe_lost_file()) {
    lines.push_back(*lost_file + "; the next write stops this server, so take a backup now");
  }
  if (const std::vector<Finding>& found = database_.damage(); !found.empty()) {
    const std::string others = found.size() > 1 ? fmt::format(" (and {} more)", found.size() - 1) : "";
    lines.push_back(fmt::format("{}{}; the server stops if it needs what is there", found.front().description, others));
  }
  return lines;
}

BatchNumber DiskStore::poll() {
  const Progress before = std::exchange(progress_, writer_.progress());
  require(progress_.durable >= before.durable && progress_.checkpointed >= before.checkpointed,
          "the writer never goes back");
  if (progress_.checkpointed != before.checkpointed) {
    // The reader's snapshot may predate the checkpoint, and so lack the batches that the overlay is about to drop.
    reader_.release();
    overlay_.forget_through(progress_.checkpointed);
    available_until_ = {};
    // Erasures do not call `has_room`, but they do use up pages while a snapshot retains the old ones.
    if (!snapshots_.empty() && !fits(0)) {
      snapshots_.release_all();
    }
  }
  return progress_.durable;
}

void DiskStore::close() {
  reader_.release();
  snapshots_.release_all();
  writer_.close();
}

std::uint64_t DiskStore::backlog_bytes() const {
  return sealed_memory_bytes_ - progress_.durable_memory_bytes + overlay_.open_memory_bytes();
}

}  // namespace khazana::store
