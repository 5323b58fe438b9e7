#include "kserver/store/data_folder.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <charconv>
#include <stdexcept>
#include <tuple>
#include <utility>

#include "khazana/text.h"
#include "kserver/store/database.h"
#include "kserver/store/journal.h"
#include "kserver/store/restore.h"
#include "schema/client_messages.h"

namespace khazana::store {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kFormatFile = "format";
/// Written first and renamed last, so that a creation cut short is known to be ours, and to hold nothing.
constexpr std::string_view kUnfinishedFile = "format.new";
/// A backup is renamed to this just before the folder becomes whole, so that no crash leaves it looking unused.
constexpr std::string_view kUnpackedFile = "backup.unpacked";
constexpr std::string_view kJournalFile = "journal";
constexpr std::string_view kFormatPrefix = "khazana ";

/// Syncs each parent too, or a power loss could take the whole folder.
void make_folders(const fs::path& path) {
  fs::path made;
  for (const fs::path& part : fs::absolute(path)) {
    const fs::path parent = std::exchange(made, made / part);
    if (::mkdir(made.c_str(), S_IRWXU) == 0) {
      File(parent, O_RDONLY | O_DIRECTORY).sync();
    } else if (const int error = errno; error != EEXIST) {
      throw_disk_error({error, std::generic_category()}, "create", made);
    }
  }
}

void write_format(File file) {
  file.write_at(0, fmt::format("{}{}\n", kFormatPrefix, DataFolder::kFormat));
  file.sync();
}

File open_folder(const fs::path& path) {
  if (std::error_code ignored; !fs::exists(path, ignored)) {
    make_folders(path);
  }
  return {path, O_RDONLY | O_DIRECTORY};
}

}  // namespace

DataFolder::DataFolder(const fs::path& path, std::uint64_t journal_bytes) : folder_(open_folder(path)) {
  lock();
  if (fs::exists(path / kFormatFile)) {
    const unsigned format = checked_format();
    check_complete();
    if (format < kFormat) {
      // In place, which needs no room, and before anything is written that an earlier server would misread.
      write_format(File(path / kFormatFile, O_WRONLY));
    }
  } else {
    if (!fs::exists(path / kUnfinishedFile)) {
      check_empty();
    }
    create(journal_bytes);
  }
  fs::remove(path / kUnpackedFile);
  data_files_[0].path = path / kDatabaseFile;
  data_files_[1].path = journal_path();
  for (DataFile& file : data_files_) {
    const std::optional<FileFacts> facts = look_up_file(file.path);
    if (!facts) {
      throw_disk_error({errno, std::generic_category()}, "find", file.path);
    }
    file.identity = facts->identity;
    file.bytes = facts->bytes;
  }
}

DataFolder::DataFolder(const fs::path& path) : folder_(path, O_RDONLY | O_DIRECTORY) {
  lock();
  if (fs::exists(path / kFormatFile)) {
    std::ignore = checked_format();
    check_complete();
  } else if (!holds_backup()) {
    refuse("holds neither a server's data nor a finished backup");
  }
}

void DataFolder::lock() {
  if (!folder_.try_lock()) {
    refuse("is in use by another server; stop that one, or choose another folder");
  }
}

std::optional<std::string> DataFolder::displacement() const {
  for (const DataFile& file : data_files_) {
    const std::uint64_t bytes_before = file.bytes;
    const std::optional<FileFacts> facts = look_up_file(file.path);
    if (!facts || facts->identity != file.identity) {
      return fmt::format("{} has been deleted, moved or replaced", printable(file.path.native()));
    }
    if (facts->bytes < bytes_before) {
      return fmt::format("{} is damaged: it has been cut short", printable(file.path.native()));
    }
    file.bytes = facts->bytes;
  }
  return std::nullopt;
}

bool DataFolder::holds_backup() const { return fs::is_regular_file(backup_path()); }

fs::path DataFolder::backup_path() const { return path() / schema::kBackupFile; }

fs::path DataFolder::watermark_path() const { return path() / "watermark"; }

fs::path DataFolder::journal_path() const { return path() / kJournalFile; }

fs::path DataFolder::reserve_path() const { return path() / "reserve"; }

unsigned DataFolder::checked_format() const {
  const std::string text = File(path() / kFormatFile, O_RDONLY).read_all();
  unsigned format = 0;
  if (text.starts_with(kFormatPrefix)) {
    std::from_chars(text.data() + kFormatPrefix.size(), text.data() + text.size(), format);
  }
  if (format == 0) {
    refuse("is not a Khazana data folder, or its file \"format\" is damaged");
  }
  if (format > kFormat) {
    refuse(fmt::format("has format {}, and this kserver reads only up to {}; use a newer kserver", format, kFormat));
  }
  return format;
}

void DataFolder::check_complete() const {
  // LMDB would take a missing or empty file for a new database.
  for (const std::string_view name : {kDatabaseFile, kJournalFile}) {
    if (!fs::exists(path() / name) || fs::is_empty(path() / name)) {
      refuse(fmt::format("has lost its file \"{}\"; restore the whole folder", name));
    }
  }
  if (holds_backup()) {
    refuse("holds both a server's data and a backup; move the file \"backup\" to a folder of its own");
  }
}

void DataFolder::check_empty() const {
  if (fs::exists(path() / kDatabaseFile) && fs::exists(journal_path())) {
    refuse(fmt::format(R"(has lost its file "format", which holds the line "{}{}")", kFormatPrefix, kFormat));
  }
  for (const fs::directory_entry& entry : fs::directory_iterator(path())) {
    const fs::path name = entry.path().filename();
    if (name == schema::kUnfinishedBackupFile) {
      refuse("holds a backup that was never finished; start from another");
    }
    if (name != "lost+found" && !(name == schema::kBackupFile && entry.is_regular_file())) {
      refuse(fmt::format("is not a Khazana data folder, and holds {}; choose an empty one", in_quotes(name.native())));
    }
  }
}

void DataFolder::create(std::uint64_t journal_bytes) {
  // The mode guards the Unix socket. A mount point may belong to someone else, who has then chosen its mode.
  ::chmod(path().c_str(), S_IRWXU);

  write_format(File(path() / kUnfinishedFile, O_WRONLY | O_CREAT | O_TRUNC));
  folder_.sync();

  fs::remove(path() / kDatabaseFile);
  Journal::create(journal_path(), journal_bytes);
  const Lap lap = Lap::first(journal_bytes);
  Database database(path());
  database.commit({}, lap);
  for (const std::string_view name : {kUnpackedFile, schema::kBackupFile}) {
    if (fs::is_regular_file(path() / name)) {
      unpack(path() / name, database, lap);
      break;
    }
  }
  folder_.sync();

  fs::rename(path() / kUnfinishedFile, path() / kFormatFile);
  folder_.sync();
}

void DataFolder::unpack(const fs::path& backup, Database& database, Lap lap) const {
  try {
    restore(backup, database, lap);
  } catch (const std::runtime_error&) {
    fs::rename(backup, backup_path());
    for (const std::string_view name : {kDatabaseFile, kJournalFile, kUnfinishedFile}) {
      fs::remove(path() / name);
    }
    throw;
  }
  fs::rename(backup, path() / kUnpackedFile);
}

void DataFolder::refuse(std::string_view why) const {
  throw std::runtime_error(fmt::format("{} {}", printable(path().native()), why));
}

}  // namespace khazana::store
