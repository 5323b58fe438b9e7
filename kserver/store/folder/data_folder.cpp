#include "kserver/store/folder/data_folder.h"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <charconv>
#include <stdexcept>
#include <tuple>
#include <utility>

#include "khazana/text.h"
#include "kserver/store/database/database.h"
#include "kserver/store/folder/journal.h"
#include "kserver/store/folder/restore.h"
#include "schema/client_messages.h"

namespace khazana::store {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kFormatFile = "format";
/// The format file is written first under this name, and renamed last. An interrupted creation can therefore be
/// recognised, and is known to hold no data.
constexpr std::string_view kUnfinishedFile = "format.new";
/// A backup is renamed to this just before the folder becomes complete, so that after a crash it is never mistaken for
/// a backup that has yet to be unpacked.
constexpr std::string_view kUnpackedFile = "backup.unpacked";
constexpr std::string_view kJournalFile = "journal";
constexpr std::string_view kFormatPrefix = "khazana ";

/// Also syncs each parent, because otherwise a power loss could remove the whole folder.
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
    std::ignore = checked_format();
    check_complete();
    mark_current_format();
    std::error_code ignored;
    fs::remove_all(compaction_path(), ignored);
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
    const std::optional<FileStatus> status = look_up_file(file.path);
    if (!status) {
      throw_disk_error({errno, std::generic_category()}, "find", file.path);
    }
    file.identity = status->identity;
    file.bytes = status->bytes;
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

std::optional<std::string> DataFolder::describe_lost_file() const {
  for (const DataFile& file : data_files_) {
    const std::uint64_t bytes_before = file.bytes;
    const std::optional<FileStatus> status = look_up_file(file.path);
    if (!status || status->identity != file.identity) {
      return fmt::format("{} has been deleted, moved or replaced", printable(file.path.native()));
    }
    if (status->bytes < bytes_before) {
      return fmt::format("{} is damaged: it has been cut short", printable(file.path.native()));
    }
    file.bytes = status->bytes;
  }
  return std::nullopt;
}

bool DataFolder::holds_backup() const { return fs::is_regular_file(backup_path()); }

fs::path DataFolder::backup_path() const { return path() / schema::kBackupFile; }

fs::path DataFolder::watermark_path() const { return path() / "watermark"; }

fs::path DataFolder::journal_path() const { return path() / kJournalFile; }

fs::path DataFolder::reserve_path() const { return path() / "reserve"; }

fs::path DataFolder::compaction_path() const { return path() / "compacting"; }

void DataFolder::mark_current_format() const {
  if (checked_format() < kFormat) {
    // Overwrite the file in place, which needs no free space.
    write_format(File(path() / kFormatFile, O_WRONLY));
  }
}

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
  // LMDB would treat a missing or empty file as a new database.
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
  // The mode protects the Unix socket. A failure is ignored: a mount point may belong to someone else, who has then
  // chosen its mode.
  ::chmod(path().c_str(), S_IRWXU);

  write_format(File(path() / kUnfinishedFile, O_WRONLY | O_CREAT | O_TRUNC));
  folder_.sync();

  fs::remove(path() / kDatabaseFile);
  Journal::create(journal_path(), journal_bytes);
  const JournalPosition position = JournalPosition::first(journal_bytes);
  Database database(path());
  database.commit({}, position);
  for (const std::string_view name : {kUnpackedFile, schema::kBackupFile}) {
    if (fs::is_regular_file(path() / name)) {
      unpack(path() / name, database, position);
      break;
    }
  }
  folder_.sync();

  fs::rename(path() / kUnfinishedFile, path() / kFormatFile);
  folder_.sync();
}

void DataFolder::unpack(const fs::path& backup, Database& database, JournalPosition position) const {
  try {
    restore(backup, database, position);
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
