#include "kserver/store/database/database.h"

#include <fcntl.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "kserver/store/base/file.h"
#include "kserver/store/base/sizes.h"

namespace khazana::store {
namespace {

/// A map costs only address space, and cannot grow while a transaction is open. So it starts larger than any disk.
constexpr std::size_t kLargestMapBytes = std::size_t{1} << 45;
constexpr std::size_t kSmallestMapBytes = std::size_t{1} << 28;

/// The size of a body's chunk, with its checksum and LMDB's header. A chunk needs adjacent pages.
constexpr std::uint64_t kChunkBytes = (64 << 10) + 8 + kUsualHeaderBytes;
/// Each checkpoint estimates how fragmented the free pages are. These limits bound that work.
constexpr std::uint64_t kExaminedPages = 1 << 20;
constexpr std::uint64_t kSampledPages = 1 << 15;
constexpr std::uint64_t kZonePages = 1 << 10;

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

template <class T>
std::string_view bytes_of_struct(const T& fields) {
  return {reinterpret_cast<const char*>(&fields), sizeof fields};
}

/// Returns the free pages that lie in every `stride`th zone of the file. Whole zones are sampled because adjacent pages
/// may be in different lists.
std::vector<PageNumber> sample_zones(const PageFile& file, const std::vector<FreeList>& lists, std::uint64_t stride) {
  std::vector<PageNumber> sample;
  for (const FreeList& list : lists) {
    for (std::size_t index = 0; index < list.count; ++index) {
      if (const PageNumber page = list.page(file, index); page / kZonePages % stride == 0) {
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

Database::Database(std::filesystem::path folder, RecordCheck is_sound) : folder_(std::move(folder)) {
  const bool exists = std::filesystem::exists(folder_ / kDatabaseFile);
  if (exists) {
    verify_file(is_sound);
  }
  open_environment();
  // The folder has its own lock, and damage to LMDB's lock file would make LMDB hang or crash. LMDB keeps using the
  // deleted file through its mapping.
  std::filesystem::remove(folder_ / "lock.mdb");
  open_tables();
  file_->refresh_size();
  if (!exists) {
    superblock_ = Superblock::read_newest(*file_);  // Creating the tables was its first commit.
  }
}

void Database::verify_file(RecordCheck is_sound) {
  // Use a separate mapping, so that the memory for the pages that are read here is released at the end.
  const PageFile file(folder_);
  superblock_ = Superblock::read_newest(file);
  Verification verification = verify_database(file, superblock_, is_sound);
  tree_ = std::move(verification.tree);
  damaged_ranges_ = std::move(verification.ranges);
  damage_ = std::move(verification.damage);
}

void Database::open_environment() {
  // Sanitizers, `ulimit -v` and small address spaces reject a huge map, so halve it until it is accepted.
  int status = ENOMEM;
  for (std::size_t bytes = kLargestMapBytes; (status == ENOMEM || status == EINVAL) && bytes >= kSmallestMapBytes;
       bytes /= 2) {
    MDB_env* environment = nullptr;
    check(mdb_env_create(&environment), "open");
    environment_.reset(environment);
    check(mdb_env_set_maxdbs(environment, 2), "open");
    check(mdb_env_set_mapsize(environment, bytes), "open");
    status = mdb_env_open(environment, folder_.c_str(), MDB_NOTLS, S_IRUSR | S_IWUSR);
    status = status == MDB_SUCCESS ? map_pages() : status;
  }
  check(status, "open");
}

int Database::map_pages() {
  MDB_envinfo info{};
  check(mdb_env_info(environment_.get(), &info), "open");
  try {
    file_.emplace(folder_, info.me_mapsize);
    return MDB_SUCCESS;
  } catch (const std::system_error& error) {
    return error.code().value();
  }
}

void Database::open_tables() {
  Transaction transaction = begin(0);
  check(mdb_dbi_open(transaction.get(), kDataTable, MDB_CREATE, &data_), "open");
  check(mdb_dbi_open(transaction.get(), kJournalTable, MDB_CREATE, &journal_), "open");
  check(mdb_txn_commit(transaction.release()), "open");
}

void Database::commit(const Batches& batches, JournalPosition position, Keys keys) {
  const std::vector<const Change*> changes = coalesce(batches);
  verify_before_commit(changes);
  Transaction transaction = begin(0);
  apply(transaction, changes, keys);
  put_position(transaction, position);
  check(mdb_txn_commit(transaction.release()), "write");
  note_commit();
}

void Database::verify_before_commit(const std::vector<const Change*>& changes) {
  file_->refresh_size();
  superblock_.check_unchanged(*file_);
  ChangeVerifier verifier(*file_, tree_);
  for (const Change* change : changes) {
    throw_if_damaged(damaged_ranges_, change->key);
    const std::optional<Node> old = verifier.verify(change->key, !change->value);
    if (!old || old->kind != Node::Kind::in_overflow) {
      continue;
    }
    // LMDB will free whichever pages this header names, so it must be correct. A damaged header is repaired rather than
    // reported, because erasing the value is the way to get rid of a damaged body.
    const PageHeader expected = file_->overflow_header(*old);
    auto found = load<PageHeader>(file_->pages(expected.number));
    found.unused = expected.unused;
    if (found != expected) {
      File(file_->path(), O_WRONLY).write_at(expected.number * file_->page_bytes(), bytes_of_struct(expected));
    }
  }
}

void Database::apply(const Transaction& transaction, const std::vector<const Change*>& changes, Keys keys) {
  // A cursor stays on its page between neighbouring keys, where mdb_put would search from the root.
  MDB_cursor* opened = nullptr;
  check(mdb_cursor_open(transaction.get(), data_, &opened), "write");
  const std::unique_ptr<MDB_cursor, Closer> cursor(opened);
  for (const Change* change : changes) {
    MDB_val key = value_of(change->key);
    if (change->value) {
      MDB_val value = value_of(*change->value);
      check(mdb_cursor_put(cursor.get(), &key, &value, keys == Keys::after_the_last ? MDB_APPEND : 0), "write");
    } else if (const int status = mdb_del(transaction.get(), data_, &key, nullptr); status != MDB_NOTFOUND) {
      check(status, "write");
    }
  }
}

void Database::put_position(const Transaction& transaction, JournalPosition position) {
  const PositionChecksum checksum{.commit = mdb_txn_id(transaction.get()),
                                  .checksum = page_checksum(bytes_of_struct(position))};
  for (const auto& [name, bytes] : {std::pair(kPositionKey, bytes_of_struct(position)),
                                    std::pair(kPositionChecksumKey, bytes_of_struct(checksum))}) {
    MDB_val key = value_of(name);
    MDB_val value = value_of(bytes);
    check(mdb_put(transaction.get(), journal_, &key, &value, 0), "write");
  }
}

void Database::note_commit() {
  file_->refresh_size();
  Superblock superblock = Superblock::read(*file_, superblock_.commit + 1);
  ChecksumTree tree = tree_after_commit(*file_, tree_, superblock);
  const std::lock_guard lock(mutex_);
  std::swap(superblock_, superblock);
  std::swap(tree_, tree);
}

JournalPosition Database::position() const {
  const std::lock_guard lock(mutex_);
  return superblock_.required_position(*file_);
}

Database::Space Database::space() const {
  MDB_envinfo info{};
  check(mdb_env_info(environment_.get(), &info), "read");
  const std::uint64_t page_bytes = file_->page_bytes();
  const std::uint64_t used_bytes = (superblock_.last_page + 1) * page_bytes;

  // A commit that failed leaves blocks past the last page in use.
  mdb_filehandle_t descriptor = -1;
  struct stat file {};
  check(mdb_env_get_fd(environment_.get(), &descriptor), "read");
  check(::fstat(descriptor, &file) == 0 ? 0 : errno, "read");
  const auto allocated_bytes = static_cast<std::uint64_t>(std::min(file.st_size, file.st_blocks * S_BLKSIZE));
  const std::uint64_t spare_bytes = std::max(allocated_bytes, used_bytes) - used_bytes;

  const FreePages free = free_pages();
  return {.reusable_bytes = free.reusable * page_bytes + spare_bytes,
          .unmapped_bytes = info.me_mapsize - used_bytes,
          .retained_bytes = free.retained * page_bytes,
          .data_bytes = used_bytes - free.all * page_bytes};
}

Database::FreePages Database::free_pages() const {
  const SnapshotId oldest_snapshot = oldest_snapshot_;
  std::uint64_t total = 0;
  std::uint64_t retained = 0;
  std::vector<FreeList> lists;
  for (const FreeList& list : superblock_.free_lists) {
    if (list.commit >= oldest_snapshot) {
      retained += list.count;
      continue;
    }
    if (total < kExaminedPages) {
      lists.push_back(list);
    }
    total += list.count;
  }
  // Scattered pages cannot hold a body's chunks, so they are not counted as reusable.
  std::vector<std::size_t> sample = sample_zones(*file_, lists, 1 + std::min(total, kExaminedPages) / kSampledPages);
  const std::uint64_t sampled = sample.size();
  const std::uint64_t in_runs = pages_in_runs(std::move(sample), kChunkBytes / file_->page_bytes() + 1);
  return {.all = total + retained, .retained = retained, .reusable = sampled == 0 ? 0 : total * in_runs / sampled};
}

Database::Transaction Database::begin(unsigned flags) const {
  MDB_txn* transaction = nullptr;
  check(mdb_txn_begin(environment_.get(), nullptr, flags, &transaction), flags == MDB_RDONLY ? "read" : "write");
  return Transaction(transaction);
}

void Database::check(int status, std::string_view doing) const {
  if (status != MDB_SUCCESS) {
    throw_disk_error(error_of(status), doing, folder_ / kDatabaseFile);
  }
}

Database::Reader::Reader(const Database& database)
    : database_(database),
      transaction_(database.begin(MDB_RDONLY)),
      cursor_(*database.file_, database.damaged_ranges_) {
  release();
}

Cursor& Database::Reader::cursor() {
  if (!acquired_) {
    const int status = mdb_txn_renew(transaction_.get());
    if (status == MDB_MAP_RESIZED) {
      database_.file_->throw_damage("its meta page names a page past the end of its map");
    }
    database_.check(status, "read");
    acquired_ = true;
    // The tree may still be that of the commit before the transaction's. That is safe, because LMDB keeps that commit's
    // pages too.
    const std::lock_guard lock(database_.mutex_);
    cursor_.reset(database_.tree_);
  }
  return cursor_;
}

void Database::Reader::release() {
  if (acquired_) {
    mdb_txn_reset(transaction_.get());
    acquired_ = false;
  }
}

}  // namespace khazana::store
