#include "kserver/store/compaction.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include <stdexcept>

#include "khazana/text.h"
#include "kserver/core/runtime/on_exit.h"
#include "kserver/store/check.h"
#include "kserver/store/database/bulk_loader.h"
#include "kserver/store/folder/folder_reader.h"

namespace khazana::store {
namespace {

namespace fs = std::filesystem;

/// An estimate of the size of a database whose pages are as full as these records allow.
std::uint64_t compacted_bytes(FolderReader& reader) {
  std::uint64_t bytes = 0;
  reader.scan({}, [&](std::string_view key, std::string_view value) {
    std::uint64_t node_bytes = kUsualHeaderBytes + key.size() + value.size();
    if (node_bytes >= kUsualPageBytes / 2) {
      bytes += (kUsualHeaderBytes + value.size() + kUsualPageBytes - 1) / kUsualPageBytes * kUsualPageBytes;
      node_bytes -= value.size();
    }
    bytes += kUsualPageBytes / (kUsualPageBytes / node_bytes);
    return true;
  });
  return bytes;
}

void check_room(const DataFolder& folder, std::uint64_t needed_bytes) {
  if (const std::uint64_t free_bytes = folder.available_bytes(); free_bytes < needed_bytes) {
    folder.refuse(
        fmt::format("needs {} MiB of free space to be compacted, and its disk has {} MiB; free some, or "
                    "compact a copy of the folder on another disk",
                    (needed_bytes + limits::kMiB - 1) / limits::kMiB, free_bytes / limits::kMiB));
  }
}

/// Root may compact a folder that belongs to the server's own user.
void copy_owner(const fs::path& from, const fs::path& to) {
  struct stat old {};
  if (::stat(from.c_str(), &old) != 0 ||
      (old.st_uid != ::geteuid() && ::lchown(to.c_str(), old.st_uid, old.st_gid) != 0)) {
    throw_disk_error({errno, std::generic_category()}, "set the owner of", to);
  }
}

std::uint64_t with_record(std::uint64_t digest, std::string_view key, std::string_view value) {
  return XXH3_64bits_withSeed(value.data(), value.size(), XXH3_64bits_withSeed(key.data(), key.size(), digest));
}

/// Returns a digest of the records.
std::uint64_t copy_records(FolderReader& reader, const fs::path& to) {
  Database database(to);
  BulkLoader loader(database, reader.position());
  std::uint64_t digest = 0;
  reader.scan({}, [&](std::string_view key, std::string_view value) {
    digest = with_record(digest, key, value);
    loader.add(key, std::string(value));
    return true;
  });
  loader.commit();
  return digest;
}

/// Reads the new file as a server would, since it is about to become the only copy.
bool holds_records(const DataFolder& folder, std::uint64_t expected_digest) {
  FolderReader reader(folder, folder.compaction_path());
  std::uint64_t digest = 0;
  reader.scan({}, [&](std::string_view key, std::string_view value) {
    digest = with_record(digest, key, value);
    return true;
  });
  return reader.damage().empty() && digest == expected_digest;
}

void build_new_database(const DataFolder& folder, FolderReader& reader) {
  const fs::path built = folder.compaction_path() / kDatabaseFile;
  try {
    if (::mkdir(folder.compaction_path().c_str(), S_IRWXU) != 0) {
      throw_disk_error({errno, std::generic_category()}, "create", folder.compaction_path());
    }
    copy_owner(folder.path(), folder.compaction_path());
    // A killed server may not have synced its last record. If a power loss dropped that, recovery would replay the
    // earlier ones over a database that already holds it.
    File(folder.journal_path(), O_RDONLY).sync_data();
    if (!holds_records(folder, copy_records(reader, folder.compaction_path()))) {
      throw std::runtime_error(printable(built.native()) + " does not read back as it was written");
    }
    fs::permissions(built, fs::status(folder.path() / kDatabaseFile).permissions());
    copy_owner(folder.path() / kDatabaseFile, built);
    File(built, O_RDONLY).sync();
  } catch (const std::runtime_error& error) {
    folder.refuse(fmt::format("was not compacted, and is unchanged: {}", error.what()));
  }
}

}  // namespace

CompactionReport compact_folder(const fs::path& path, const Sizes& sizes) {
  const DataFolder folder(path);
  const fs::path database = path / kDatabaseFile;
  if (folder.holds_backup()) {
    folder.refuse("holds a backup, which has no free space in it");
  }
  if (fs::is_symlink(database)) {
    folder.refuse(fmt::format("has a symlink as its {}, which compacting would replace with a file", kDatabaseFile));
  }
  FolderReader reader(folder, path);
  if (const CheckReport checked = check_records(reader); !checked.damage.empty()) {
    throw core::Damage(fmt::format("{} was not compacted: {}", printable(path.native()), checked.damage.front()));
  }
  fs::remove_all(folder.compaction_path());
  check_room(folder, compacted_bytes(reader) + sizes.headroom_bytes);

  const core::OnExit clean_up([&] {
    std::error_code ignored;
    fs::remove_all(folder.compaction_path(), ignored);
  });
  build_new_database(folder, reader);
  const fs::path built = folder.compaction_path() / kDatabaseFile;
  const CompactionReport report{fs::file_size(database), fs::file_size(built)};
  if (report.bytes_after >= report.bytes_before) {
    return {report.bytes_before, report.bytes_before};
  }
  folder.mark_current_format();
  fs::rename(built, database);
  File(path, O_RDONLY | O_DIRECTORY).sync();
  return report;
}

}  // namespace khazana::store
