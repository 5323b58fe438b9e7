#include "tools/apps/mount/facts.h"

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

Facts facts_of(const Stat& stat, std::uint64_t inode) {
  static const uid_t owner = ::getuid();
  static const gid_t group = ::getgid();
  Facts facts{};
  facts.st_ino = inode;
  facts.st_mode = type_of(stat) | (stat.metadata.mode & ALLPERMS);
  // For a directory, 1 tells find that its subdirectories are not counted.
  facts.st_nlink = 1;
  facts.st_uid = owner;
  facts.st_gid = group;
  facts.st_size = holds_names(stat.kind) ? 0 : static_cast<off_t>(stat.size);
  facts.st_blksize = kBlockBytes;
  facts.st_blocks = (facts.st_size + S_BLKSIZE - 1) / S_BLKSIZE;
  facts.st_atim = facts.st_ctim = facts.st_mtim = timespec_of(stat.metadata.modified);
  return facts;
}

}  // namespace khazana::tools::mount
