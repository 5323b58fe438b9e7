#pragma once

/// The core's Store on a real disk: an LMDB database behind a write-ahead journal. See docs/internals/storage.md.
///
/// Writes go into an Overlay in memory. The Writer makes them durable in the journal, and later checkpoints them into
/// the database. Each folder below may include only those listed before it, and the files in this folder may include
/// any:
///
/// - base: files, batches, journal positions and size limits
/// - pages: reading and verifying LMDB's pages
/// - database: writing to LMDB, and snapshots of it
/// - folder: the data folder and its other files (journal, watermark, reserve, backup)

#include <chrono>
#include <filesystem>
#include <functional>

#include "kserver/core/runtime/store.h"
#include "kserver/store/base/sizes.h"
#include "kserver/store/database/database.h"
#include "kserver/store/database/store_snapshots.h"
#include "kserver/store/folder/data_folder.h"
#include "kserver/store/overlay.h"
#include "kserver/store/writer.h"

namespace khazana::store {

/// Belongs to the core's thread. Keys must not be empty. Any call throws std::runtime_error if the disk fails, and the
/// store cannot be used after that.
class DiskStore final : public core::Store {
 public:
  /// Opens or creates the folder, and locks it. `on_progress` is called on another thread, to ask for a `poll`.
  /// `is_sound` is called for each stored record, so that a record with a damaged key is not mistaken for a missing
  /// one.
  DiskStore(const std::filesystem::path& folder, RecordCheck is_sound, std::function<void()> on_progress,
            const Sizes& sizes = {});

  bool get(std::string_view key, const Visitor& visit) override;
  void scan(std::string_view begin, std::string_view end, const Visitor& visit) override;
  void put(std::string_view key, std::string value) override;
  void erase(std::string_view key) override;
  BatchNumber seal() override;
  [[nodiscard]] bool has_room(std::uint64_t bytes) override;
  [[nodiscard]] core::DiskSpace space() override;
  [[nodiscard]] std::vector<std::string> known_damage() override;
  [[nodiscard]] std::unique_ptr<Snapshot> take_snapshot() override { return snapshots_.add(overlay_.sealed()); }

  /// Collects the writer's progress, and returns the last durable batch. Throws if a write has failed.
  BatchNumber poll();
  /// Releases the database snapshot that reads share. Call it before waiting for anything: while the snapshot is held,
  /// the file grows instead of reusing pages.
  void end_reads() { reader_.release(); }
  /// Checkpoints all sealed batches, as the destructor does, but throws if that fails. Nothing may be sealed
  /// afterwards.
  void close();
  /// The memory taken by writes that were not yet durable at the last `poll`. The store does not limit it, so the
  /// caller must.
  [[nodiscard]] std::uint64_t backlog_bytes() const;

 private:
  using Clock = std::chrono::steady_clock;

  void add(std::string_view key, std::optional<std::string> value);
  [[nodiscard]] bool fits(std::uint64_t bytes);
  /// Free space, minus the headroom and what pending writes and the reserve will take. It is negative while the
  /// headroom is in use.
  [[nodiscard]] std::int64_t spare_bytes();

  Sizes sizes_;
  DataFolder folder_;
  Database database_;
  Overlay overlay_;
  Writer writer_;
  Database::Reader reader_;  ///< Declared after the writer, so that no snapshot is held during the final checkpoint.
  StoreSnapshots snapshots_;

  Progress progress_;
  std::uint64_t sealed_memory_bytes_ = 0;
  std::uint64_t available_bytes_ = 0;
  Clock::time_point available_until_;
};

}  // namespace khazana::store
