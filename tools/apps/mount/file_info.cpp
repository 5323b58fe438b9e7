#include "tools/apps/mount/file_info.h"

#include <unistd.h>

#include "tools/shared/cli/file_time.h"

namespace khazana::tools::mount {
namespace {

/// Programs size their buffers by it, and each write is a trip through the kernel.
constexpr blksize_t kBlockBytes = 128 * 1024;

}  // namespace

mode_t type_of(const Stat& stat) {
  if (holds_names(stat.kind)) {
    return S_IFDIR;
  }
  return stat.metadata.type == ObjectType::symlink ? S_IFLNK : S_IFREG;
}

FileInfo file_info_of(const Stat& stat, std::uint64_t inode) {
  static const uid_t owner = ::getuid();
  static const gid_t group = ::getgid();
  FileInfo file_info{};
  file_info.st_ino = inode;
  file_info.st_mode = type_of(stat) | (stat.metadata.mode & ALLPERMS);
  // For a directory, 1 tells find that its subdirectories are not counted.
  file_info.st_nlink = 1;
  file_info.st_uid = owner;
  file_info.st_gid = group;
  file_info.st_size = holds_names(stat.kind) ? 0 : static_cast<off_t>(stat.size);
  file_info.st_blksize = kBlockBytes;
  file_info.st_blocks = (file_info.st_size + S_BLKSIZE - 1) / S_BLKSIZE;
  file_info.st_atim = file_info.st_ctim = file_info.st_mtim = timespec_of(stat.metadata.modified);
  return file_info;
}

}  // namespace khazana::tools::mount
