#pragma once

#include <lmdb.h>

#include <atomic>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <memory>
#include <optional>
#include <string_view>

#include "kserver/store/batch.h"
#include "kserver/store/lap.h"

namespace khazana::store {

/// The LMDB environment. One thread at a time may call it, while others use Readers. Failures throw std::system_error.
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
  using SnapshotId = std::size_t;
  static constexpr SnapshotId kNoSnapshot = std::numeric_limits<SnapshotId>::max();

  explicit Database(std::filesystem::path folder);

  /// Applies `batches` and records `lap`, in one durable transaction. After a failure it may be called again.
  void commit(const Batches& batches, Lap lap);
  [[nodiscard]] Lap lap() const;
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
  using Cursor = std::unique_ptr<MDB_cursor, Closer>;

  void open_environment();
  void open_tables();
  [[nodiscard]] Transaction begin(unsigned flags) const;
  [[nodiscard]] Cursor open_cursor(const Transaction& transaction, MDB_dbi table) const;
  void apply(const Transaction& transaction, const Batches& batches);
  [[nodiscard]] FreePages free_pages(std::uint64_t page_bytes) const;
  void check(int status, std::string_view doing) const;
  /// Whether a read that returned `status` found anything.
  [[nodiscard]] bool found(int status) const;

  std::filesystem::path folder_;
  std::unique_ptr<MDB_env, Closer> environment_;
  MDB_dbi data_ = 0;
  MDB_dbi journal_ = 0;
  std::atomic<SnapshotId> oldest_snapshot_ = kNoSnapshot;
};

/// Reads one snapshot, taken at the first read and held until `release`. Views last until then.
class Database::Reader {
 public:
  struct Item {
    std::string_view key;
    std::string_view value;
  };

  explicit Reader(const Database& database);

  [[nodiscard]] std::optional<std::string_view> get(std::string_view key);
  /// The first item at or after `key`.
  [[nodiscard]] std::optional<Item> seek(std::string_view key);
  /// The item after the last that `seek` or `next` gave.
  [[nodiscard]] std::optional<Item> next() { return move({}, MDB_NEXT); }
  /// Takes the snapshot now, unless it has one.
  SnapshotId hold();
  /// No page that a snapshot can see is reused, so call this soon.
  void release();

 private:
  void acquire();
  [[nodiscard]] std::optional<Item> move(std::string_view key, MDB_cursor_op how);

  const Database& database_;
  Transaction transaction_;
  Cursor cursor_;
  bool acquired_ = true;
};

}  // namespace khazana::store
