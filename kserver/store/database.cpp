#include "kserver/store/database.h"

#include <sys/stat.h>

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <vector>

#include "kserver/store/file.h"

namespace khazana::store {
namespace {

/// Only address space. A map cannot grow while any transaction is open, so it starts larger than any disk.
constexpr std::size_t kLargestMapBytes = std::size_t{1} << 45;
constexpr std::size_t kSmallestMapBytes = std::size_t{1} << 28;

constexpr std::uint64_t kHeaderBytes = 16;
/// A chunk of a body, with its checksum and LMDB's header. It needs pages that are adjacent.
constexpr std::uint64_t kChunkBytes = (64 << 10) + 8 + kHeaderBytes;
/// These bound the work of judging, at each fold, how scattered the free pages are.
constexpr std::uint64_t kExaminedPages = 1 << 20;
constexpr std::uint64_t kSampledPages = 1 << 15;
constexpr std::uint64_t kZonePages = 1 << 10;

/// LMDB's own table, whose values are lists of free pages, each after its count.
constexpr MDB_dbi kFreeTable = 0;
constexpr std::string_view kLapKey = "lap";

class LmdbCategory final : public std::error_category {
 public:
  [[nodiscard]] const char* name() const noexcept override { return "lmdb"; }
  [[nodiscard]] std::string message(int status) const override { return mdb_strerror(status); }
};

std::error_code error_of(int status) {
  static const LmdbCategory lmdb;
  return {status, status > 0 ? std::generic_category() : lmdb};
}

MDB_val value_of(std::string_view bytes) {
  // NOLINTNEXTLINE(cppcoreguidelines-pro-type-const-cast): LMDB only reads through it.
  return {.mv_size = bytes.size(), .mv_data = const_cast<char*>(bytes.data())};
}

std::string_view view_of(MDB_val value) { return {static_cast<const char*>(value.mv_data), value.mv_size}; }

/// LMDB does not align its values.
std::size_t page_at(std::string_view list, std::size_t offset) {
  std::size_t page = 0;
  std::memcpy(&page, &list[offset], sizeof page);
  return page;
}

/// The listed pages in one of every `stride` zones of the file. Whole zones, since neighbours may be in different
/// lists.
std::vector<std::size_t> sample_zones(const std::vector<std::string_view>& lists, std::uint64_t stride) {
  std::vector<std::size_t> sample;
  for (const std::string_view list : lists) {
    for (std::size_t offset = 0; offset < list.size(); offset += sizeof offset) {
      if (const std::size_t page = page_at(list, offset); page / kZonePages % stride == 0) {
        sample.push_back(page);
      }
    }
  }
  return sample;
}

/// How many of `pages` could be used by values that each need `run` adjacent ones.
std::uint64_t pages_in_runs(std::vector<std::size_t> pages, std::uint64_t run) {
  std::ranges::sort(pages);
  std::uint64_t usable = 0;
  std::uint64_t length = 0;
  for (std::size_t i = 0; i < pages.size(); ++i) {
    length = i > 0 && pages[i] == pages[i - 1] + 1 ? length + 1 : 1;
    usable += length % run == 0 ? run : 0;
  }
  return usable;
}

}  // namespace

Database::Database(std::filesystem::path folder) : folder_(std::move(folder)) {
  open_environment();
  open_tables();
}

void Database::open_environment() {
  // Sanitizers, `ulimit -v` and small address spaces refuse a huge map.
  int status = ENOMEM;
  for (std::size_t bytes = kLargestMapBytes; (status == ENOMEM || status == EINVAL) && bytes >= kSmallestMapBytes;
       bytes /= 2) {
    MDB_env* environment = nullptr;
    check(mdb_env_create(&environment), "open");
    environment_.reset(environment);
    check(mdb_env_set_maxdbs(environment, 2), "open");
    check(mdb_env_set_mapsize(environment, bytes), "open");
    status = mdb_env_open(environment, folder_.c_str(), MDB_NOTLS, S_IRUSR | S_IWUSR);
  }
  check(status, "open");
}

void Database::open_tables() {
  Transaction transaction = begin(0);
  check(mdb_dbi_open(transaction.get(), "data", MDB_CREATE, &data_), "open");
  check(mdb_dbi_open(transaction.get(), "journal", MDB_CREATE, &journal_), "open");
  check(mdb_txn_commit(transaction.release()), "open");
}

void Database::commit(const Batches& batches, Lap lap) {
  Transaction transaction = begin(0);
  apply(transaction, batches);
  MDB_val key = value_of(kLapKey);
  MDB_val value{.mv_size = sizeof lap, .mv_data = &lap};
  check(mdb_put(transaction.get(), journal_, &key, &value, 0), "write");
  check(mdb_txn_commit(transaction.release()), "write");
}

void Database::apply(const Transaction& transaction, const Batches& batches) {
  // A cursor stays on its page between neighbouring keys, where mdb_put would search from the root.
  const Cursor cursor = open_cursor(transaction, data_);
  for (const Change* change : coalesce(batches)) {
    MDB_val key = value_of(change->key);
    if (change->value) {
      MDB_val value = value_of(*change->value);
      check(mdb_cursor_put(cursor.get(), &key, &value, 0), "write");
    } else if (const int status = mdb_del(transaction.get(), data_, &key, nullptr); status != MDB_NOTFOUND) {
      check(status, "write");
    }
  }
}

Lap Database::lap() const {
  const Transaction transaction = begin(MDB_RDONLY);
  MDB_val key = value_of(kLapKey);
  MDB_val value{};
  Lap lap;
  check(mdb_get(transaction.get(), journal_, &key, &value), "read");
  check(value.mv_size == sizeof lap || value.mv_size == offsetof(Lap, offset) ? MDB_SUCCESS : MDB_CORRUPTED, "read");
  std::memcpy(&lap, value.mv_data, value.mv_size);
  return lap;
}

Database::Space Database::space() const {
  MDB_envinfo info{};
  MDB_stat statistics{};
  check(mdb_env_info(environment_.get(), &info), "read");
  check(mdb_env_stat(environment_.get(), &statistics), "read");
  const std::uint64_t page_bytes = statistics.ms_psize;
  const std::uint64_t used_bytes = (info.me_last_pgno + 1) * page_bytes;

  // A commit that failed leaves blocks past the last page in use.
  mdb_filehandle_t descriptor = -1;
  struct stat file {};
  check(mdb_env_get_fd(environment_.get(), &descriptor), "read");
  check(::fstat(descriptor, &file) == 0 ? 0 : errno, "read");
  const auto allocated_bytes = static_cast<std::uint64_t>(std::min(file.st_size, file.st_blocks * S_BLKSIZE));
  const std::uint64_t spare_bytes = std::max(allocated_bytes, used_bytes) - used_bytes;

  const FreePages free = free_pages(page_bytes);
  return {.reusable_bytes = free.reusable * page_bytes + spare_bytes,
          .unmapped_bytes = info.me_mapsize - used_bytes,
          .pinned_bytes = free.pinned * page_bytes,
          .data_bytes = used_bytes - free.all * page_bytes};
}

Database::FreePages Database::free_pages(std::uint64_t page_bytes) const {
  const Transaction transaction = begin(MDB_RDONLY);
  const Cursor cursor = open_cursor(transaction, kFreeTable);
  const SnapshotId oldest_snapshot = oldest_snapshot_;
  std::uint64_t total = 0;
  std::uint64_t pinned = 0;
  std::vector<std::string_view> lists;
  for (MDB_val key{}, list{}; found(mdb_cursor_get(cursor.get(), &key, &list, MDB_NEXT));) {
    const std::size_t count = page_at(view_of(list), 0);
    // The key is the transaction that freed them.
    if (page_at(view_of(key), 0) >= oldest_snapshot) {
      pinned += count;
      continue;
    }
    if (total < kExaminedPages) {
      lists.push_back(view_of(list).substr(sizeof count, count * sizeof count));
    }
    total += count;
  }
  // Scattered pages are no use to a body, so they are not promised to one.
  std::vector<std::size_t> sample = sample_zones(lists, 1 + std::min(total, kExaminedPages) / kSampledPages);
  const std::uint64_t sampled = sample.size();
  const std::uint64_t in_runs = pages_in_runs(std::move(sample), kChunkBytes / page_bytes + 1);
  return {.all = total + pinned, .pinned = pinned, .reusable = sampled == 0 ? 0 : total * in_runs / sampled};
}

std::uint64_t Database::bytes_to_store(std::uint64_t key_bytes, std::uint64_t value_bytes) {
  // A leaf may be half empty, and a value too large to share one gets whole pages.
  const std::uint64_t node_bytes = kHeaderBytes + key_bytes;
  if (node_bytes + value_bytes < kUsualPageBytes / 2) {
    return 2 * (node_bytes + value_bytes);
  }
  return 2 * node_bytes + (kHeaderBytes + value_bytes + kUsualPageBytes - 1) / kUsualPageBytes * kUsualPageBytes;
}

Database::Transaction Database::begin(unsigned flags) const {
  MDB_txn* transaction = nullptr;
  check(mdb_txn_begin(environment_.get(), nullptr, flags, &transaction), flags == MDB_RDONLY ? "read" : "write");
  return Transaction(transaction);
}

Database::Cursor Database::open_cursor(const Transaction& transaction, MDB_dbi table) const {
  MDB_cursor* cursor = nullptr;
  check(mdb_cursor_open(transaction.get(), table, &cursor), "read");
  return Cursor(cursor);
}

void Database::check(int status, std::string_view doing) const {
  if (status != MDB_SUCCESS) {
    throw_disk_error(error_of(status), doing, folder_ / "data.mdb");
  }
}

bool Database::found(int status) const {
  if (status != MDB_NOTFOUND) {
    check(status, "read");
  }
  return status == MDB_SUCCESS;
}

Database::Reader::Reader(const Database& database)
    : database_(database),
      transaction_(database.begin(MDB_RDONLY)),
      cursor_(database.open_cursor(transaction_, database.data_)) {
  release();
}

std::optional<std::string_view> Database::Reader::get(std::string_view key) {
  acquire();
  MDB_val wanted = value_of(key);
  MDB_val value{};
  if (key.empty() || !database_.found(mdb_get(transaction_.get(), database_.data_, &wanted, &value))) {
    return std::nullopt;
  }
  return view_of(value);
}

std::optional<Database::Reader::Item> Database::Reader::seek(std::string_view key) {
  acquire();
  return move(key, key.empty() ? MDB_FIRST : MDB_SET_RANGE);
}

std::optional<Database::Reader::Item> Database::Reader::move(std::string_view key, MDB_cursor_op how) {
  MDB_val at = value_of(key);
  MDB_val value{};
  if (!database_.found(mdb_cursor_get(cursor_.get(), &at, &value, how))) {
    return std::nullopt;
  }
  return Item{.key = view_of(at), .value = view_of(value)};
}

Database::SnapshotId Database::Reader::hold() {
  acquire();
  return mdb_txn_id(transaction_.get());
}

void Database::Reader::acquire() {
  if (!acquired_) {
    database_.check(mdb_txn_renew(transaction_.get()), "read");
    acquired_ = true;
    database_.check(mdb_cursor_renew(transaction_.get(), cursor_.get()), "read");
  }
}

void Database::Reader::release() {
  if (acquired_) {
    mdb_txn_reset(transaction_.get());
    acquired_ = false;
  }
}

}  // namespace khazana::store
