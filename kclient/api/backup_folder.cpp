#include "kclient/api/backup_folder.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cstdio>
#include <filesystem>

#include "khazana/limits.h"
#include "khazana/standard_streams.h"
#include "khazana/text.h"
#include "schema/client_messages.h"

namespace khazana::kclient {
namespace {

/// One sync of a whole backup would hold up the syncs of a server on the same disk.
constexpr std::uint64_t kBytesBetweenSyncs = 8 * limits::kMiB;

transport::Descriptor open_folder(const std::filesystem::path& path) {
  return transport::Descriptor(::open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
}

}  // namespace

BackupFolder::~BackupFolder() {
  if (!finished_ && file_) {
    ::unlinkat(folder_.get(), file_name_.c_str(), 0);
  }
  // A server would take an empty folder for a new cluster's.
  if (!finished_ && made_) {
    ::rmdir(path_.c_str());
  }
}

Status BackupFolder::open() {
  if (path_.empty() || path_.find('\0') != std::string::npos) {
    return fail(ErrorCode::invalid, in_quotes(path_) + " is not a folder's name");
  }
  occupy_standard_descriptors();
  if (Status made = make(); !made) {
    return made;
  }
  folder_ = open_folder(path_);
  if (!folder_) {
    return check(false, "open");
  }
  // The lock that a server takes, so that none starts here meanwhile.
  if (::flock(folder_.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    made_ = false;
    return fail(ErrorCode::conflict, Reason::in_use,
                printable(path_) + " is in use by a server or another backup; choose a new or empty folder");
  }
  return check_empty().and_then([this] {
    // A mount point may belong to someone else, who has then chosen its mode. The file is private either way.
    ::fchmod(folder_.get(), S_IRWXU);
    file_name_ = schema::kUnfinishedBackupFile;
    ::unlinkat(folder_.get(), file_name_.c_str(), 0);
    file_ = transport::Descriptor(
        ::openat(folder_.get(), file_name_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, S_IRUSR | S_IWUSR));
    return check(static_cast<bool>(file_), "write in");
  });
}

Status BackupFolder::make() {
  std::filesystem::path reached = ".";
  for (const std::filesystem::path& part : std::filesystem::path(path_)) {
    const std::filesystem::path parent = std::exchange(reached, reached / part);
    if (part.empty()) {
      continue;
    }
    made_ = ::mkdir(reached.c_str(), S_IRWXU) == 0;
    // Without its parent's sync, a power loss could take the whole folder.
    if (made_ ? ::fsync(open_folder(parent).get()) != 0 && errno != EBADF : errno != EEXIST) {
      return check(false, "create");
    }
  }
  return {};
}

Status BackupFolder::check_empty() const {
  std::error_code error;
  for (std::filesystem::directory_iterator entry(path_, error), end; !error && entry != end; entry.increment(error)) {
    if (const std::string name = entry->path().filename();
        name != "lost+found" && name != schema::kUnfinishedBackupFile) {
      return fail(ErrorCode::conflict, Reason::not_empty,
                  fmt::format("{} holds {}; choose a new or empty folder", printable(path_), in_quotes(name)));
    }
  }
  errno = error.value();
  return check(!error, "list");
}

Status BackupFolder::append(std::string_view bytes) {
  const bool sync_is_due = bytes_ / kBytesBetweenSyncs != (bytes_ + bytes.size()) / kBytesBetweenSyncs;
  bytes_ += bytes.size();
  return check(write_all(file_, bytes) && (!sync_is_due || ::fdatasync(file_.get()) == 0), "write in");
}

Status BackupFolder::finish() {
  const std::string whole(schema::kBackupFile);
  if (::fsync(file_.get()) != 0 || ::renameat(folder_.get(), file_name_.c_str(), folder_.get(), whole.c_str()) != 0) {
    return check(false, "write in");
  }
  file_name_ = whole;
  finished_ = ::fsync(folder_.get()) == 0;
  return check(finished_, "sync");
}

Status BackupFolder::check(bool succeeded, std::string_view doing) const {
  if (succeeded) {
    return {};
  }
  const Reason reason = errno == ENOSPC || errno == EDQUOT ? Reason::disk_full : Reason::unspecified;
  const std::string cause = transport::error_text();
  return fail(ErrorCode::failed, reason, fmt::format("cannot {} {}: {}", doing, printable(path_), cause));
}

}  // namespace khazana::kclient
