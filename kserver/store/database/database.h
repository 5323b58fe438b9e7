#pragma once

/// The LMDB database, in which checkpoints store the data. LMDB writes the pages, but no page is read, by LMDB or by a
/// Reader, until the store has verified it.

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

#include "kserver/store/base/batch.h"
#include "kserver/store/base/journal_position.h"
#include "kserver/store/pages/cursor.h"
#include "kserver/store/pages/verification.h"

namespace khazana::store {

/// One thread at a time may call it, while other threads use Readers. Failures throw std::system_error or core::Damage.
class Database {
 public:
  class Reader;

  /// How the space in the database file is used.
  struct Space {
    std::uint64_t reusable_bytes = 0;  ///< Can be written without growing the file.
    std::uint64_t unmapped_bytes = 0;  ///< How much further the file may grow.
    std::uint64_t retained_bytes = 0;  ///< Free, but not reusable while a snapshot needs it.
    std::uint64_t data_bytes = 0;      ///< The pages that are not free.
  };
  /// Keys that are known to follow all the stored ones fill each page before they begin the next.
  enum class Keys { anywhere, after_the_last };
  /// Identifies a snapshot. Later snapshots have higher ids.
  using SnapshotId = CommitId;
  static constexpr SnapshotId kNoSnapshot = std::numeric_limits<SnapshotId>::max();

  /// Verifies the file, if there is one, and opens it. See verify_database for `is_sound`.
  explicit Database(std::filesystem::path folder, RecordCheck is_sound = nullptr);

  /// The damage that was found when the file was opened. Any thread may call it.
  [[nodiscard]] const std::vector<Finding>& damage() const { return damage_; }

  /// Applies `batches` and stores `position`, in one durable transaction. It may be called again after a failure.
  void commit(const Batches& batches, JournalPosition position, Keys keys = Keys::anywhere);
  /// The position of the first journal record that the database does not hold.
  [[nodiscard]] JournalPosition position() const;
  /// See Superblock::may_be_rolled_back.
  [[nodiscard]] bool may_be_rolled_back() const { return superblock_.may_be_rolled_back; }
  [[nodiscard]] Space space() const;
  /// Tells `space` which long-lived snapshot is the oldest. Any thread may call it.
  void note_oldest_snapshot(SnapshotId snapshot) { oldest_snapshot_ = snapshot; }

 private:
  struct Closer {
    void operator()(MDB_env* environment) const { mdb_env_close(environment); }
    void operator()(MDB_txn* transaction) const { mdb_txn_abort(transaction); }
    void operator()(MDB_cursor* cursor) const { mdb_cursor_close(cursor); }
  };
  struct FreePages {
    std::uint64_t all = 0;
    std::uint64_t retained = 0;
    std::uint64_t reusable = 0;
  };
  using Transaction = std::unique_ptr<MDB_txn, Closer>;

  void verify_file(RecordCheck is_sound);
  void open_environment();
  [[nodiscard]] int map_pages();
  void open_tables();
  [[nodiscard]] Transaction begin(unsigned flags) const;
  void verify_before_commit(const std::vector<const Change*>& changes);
  void apply(const Transaction& transaction, const std::vector<const Change*>& changes, Keys keys);
  void put_position(const Transaction& transaction, JournalPosition position);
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

  mutable std::mutex mutex_;  ///< Guards the members below. The committing thread may read them without it.
  Superblock superblock_;
  ChecksumTree tree_;
};

/// Reads one snapshot of the database, which is taken at the first read and held until `release`. The keys and values
/// that it returns are valid until then.
class Database::Reader {
 public:
  explicit Reader(const Database& database);

  /// Takes a snapshot, unless the reader already holds one.
  [[nodiscard]] Cursor& cursor();
  /// The id of the snapshot that the reader holds.
  [[nodiscard]] SnapshotId snapshot() const { return mdb_txn_id(transaction_.get()); }
  /// LMDB cannot reuse a page while a snapshot can see it, so call this as soon as possible.
  void release();

 private:
  const Database& database_;
  Transaction transaction_;  ///< Never read from. It only keeps the pages from being reused.
  Cursor cursor_;
  bool acquired_ = true;
};

}  // namespace khazana::store
