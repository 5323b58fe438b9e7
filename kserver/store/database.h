#pragma once

#include <lmdb.h>

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "kserver/store/batch.h"
#include "kserver/store/cursor.h"
#include "kserver/store/lap.h"
#include "kserver/store/verification.h"

namespace khazana::store {

/// The LMDB environment. One thread at a time may call it, while others use Readers. LMDB writes the pages, and none
/// is read, by LMDB or by a Reader, until it has been verified. Failures throw std::system_error or core::Damage.
class Database {
 public:
  class Reader;

  /// For estimates. LMDB takes the size of the system's pages.
  static constexpr std::uint64_t kUsualPageBytes = 4096;

  /// Room that it has without asking the file system for more.
  struct Space {
    std::uint64_t reusable_bytes = 0;
    std::uint64_t unmapped_bytes = 0;  ///< How much further the file may grow.
    std::uint64_t pinned_bytes = 0;    ///< Would be reusable, but for a snapshot that is being held.
    std::uint64_t data_bytes = 0;      ///< The pages that are not free.
  };
  /// Names a snapshot. A later one has a higher id.
  using SnapshotId = CommitId;
  static constexpr SnapshotId kNoSnapshot = std::numeric_limits<SnapshotId>::max();

  /// Verifies the file, with `is_sound` if there is one: see verify_database.
  explicit Database(std::filesystem::path folder, RecordCheck is_sound = nullptr);

  /// What it found then. Any thread may call it.
  [[nodiscard]] const std::vector<Finding>& damage() const { return damage_; }

  /// Applies `batches` and records `lap`, in one durable transaction. After a failure it may be called again.
  void commit(const Batches& batches, Lap lap);
  [[nodiscard]] Lap lap() const;
  /// As in Superblock.
  [[nodiscard]] bool may_be_rolled_back() const { return superblock_.may_be_rolled_back; }
  [[nodiscard]] Space space() const;
  /// Tells `space` of the oldest snapshot that will be held for long. Any thread may call it.
  void note_oldest_snapshot(SnapshotId snapshot) { oldest_snapshot_ = snapshot; }

  /// Roughly what one more key and value add to the file.
  [[nodiscard]] static std::uint64_t bytes_to_store(std::uint64_t key_bytes, std::uint64_t value_bytes);

 private:
  struct Closer {
    void operator()(MDB_env* environment) const { mdb_env_close(environment); }
    void operator()(MDB_txn* transaction) const { mdb_txn_abort(transaction); }
    void operator()(MDB_cursor* cursor) const { mdb_cursor_close(cursor); }
  };
  struct FreePages {
    std::uint64_t all = 0;
    std::uint64_t pinned = 0;
    std::uint64_t reusable = 0;
  };
  using Transaction = std::unique_ptr<MDB_txn, Closer>;

  void verify_file(RecordCheck is_sound);
  void open_environment();
  [[nodiscard]] int map_pages();
  void open_tables();
  [[nodiscard]] Transaction begin(unsigned flags) const;
  void verify_before_commit(const std::vector<const Change*>& changes);
  void apply(const Transaction& transaction, const std::vector<const Change*>& changes);
  void put_lap(const Transaction& transaction, Lap lap);
  void note_commit();
  [[nodiscard]] FreePages free_pages() const;
  void check(int status, std::string_view doing) const;

  std::filesystem::path folder_;
  std::unique_ptr<MDB_env, Closer> environment_;
  MDB_dbi data_ = 0;
  MDB_dbi journal_ = 0;
  std::atomic<SnapshotId> oldest_snapshot_ = kNoSnapshot;
  std::optional<PageFile> file_;
  DamagedRanges damaged_ranges_;
  std::vector<Finding> damage_;

  mutable std::mutex mutex_;  ///< Held to change these, and by other threads to read them.
  Superblock superblock_;
  ChecksumTree tree_;
};

/// Reads one snapshot, taken at the first read and held until `release`. Views last until then.
class Database::Reader {
 public:
  explicit Reader(const Database& database);

  /// Takes the snapshot now, unless it has one.
  [[nodiscard]] Cursor& cursor();
  /// Of the snapshot that it holds.
  [[nodiscard]] SnapshotId snapshot() const { return mdb_txn_id(transaction_.get()); }
  /// No page that a snapshot can see is reused, so call this soon.
  void release();

 private:
  const Database& database_;
  Transaction transaction_;  ///< Only keeps the pages from being reused.
  Cursor cursor_;
  bool acquired_ = true;
};

}  // namespace khazana::store
