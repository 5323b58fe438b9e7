#pragma once

#include <chrono>
#include <filesystem>
#include <functional>

#include "kserver/core/runtime/store.h"
#include "kserver/store/data_folder.h"
#include "kserver/store/database.h"
#include "kserver/store/frozen_stores.h"
#include "kserver/store/overlay.h"
#include "kserver/store/sizes.h"
#include "kserver/store/writer.h"

namespace khazana::store {

/// The core's store, on LMDB behind a journal: see docs/internals/storage.md. Keys must not be empty.
/// Any call throws std::runtime_error if the disk fails, and the store is then of no more use.
class DiskStore final : public core::Store {
 public:
  /// Opens or creates the folder, and locks it. `on_progress` is called on another thread, to ask for a `poll`.
  /// `is_sound` is asked about each stored record, so that one whose key is damaged does not pass for missing.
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
  [[nodiscard]] std::unique_ptr<Frozen> freeze() override { return frozen_.add(overlay_.sealed()); }

  /// Takes in the writer's progress, and returns the last batch that is durable. Throws if a write has failed.
  BatchNumber poll();
  /// Ends the snapshot that reads share. Call it before waiting for anything, or the file grows meanwhile.
  void end_reads() { reader_.release(); }
  /// Folds all that was sealed, as its destruction would, but throws if that fails. Nothing may be sealed afterwards.
  void close();
  /// The memory of writes that were not durable at the last `poll`. Only the caller can bound it.
  [[nodiscard]] std::uint64_t backlog_bytes() const;

 private:
  using Clock = std::chrono::steady_clock;

  void add(std::string_view key, std::optional<std::string> value);
  [[nodiscard]] bool fits(std::uint64_t bytes);
  /// What is free, less what has been promised. Below zero, the headroom is being used.
  [[nodiscard]] std::int64_t unpromised_bytes();

  Sizes sizes_;
  DataFolder folder_;
  Database database_;
  Overlay overlay_;
  Writer writer_;
  Database::Reader reader_;  ///< After the writer, so that no snapshot is held during its last fold.
  FrozenStores frozen_;

  Progress progress_;
  std::uint64_t sealed_memory_bytes_ = 0;
  std::uint64_t available_bytes_ = 0;
  Clock::time_point available_until_;
};

}  // namespace khazana::store
