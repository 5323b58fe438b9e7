#include "tools/mount/facts.h"

#include <unistd.h>

#include <algorithm>

namespace khazana::tools::mount {
namespace {

/// Stands for a time of exactly 0, which would ask for the time of the write. kctl stores the same.
constexpr WallTime kEpoch{std::chrono::nanoseconds(1)};
/// Programs size their buffers by it, and each write is a trip through the kernel.
constexpr blksize_t kBlockBytes = 128 * 1024;

timespec timespec_of(WallTime time) {
  const auto since = (time == kEpoch ? WallTime() : time).time_since_epoch();
  const auto seconds = std::chrono::floor<std::chrono::seconds>(since);
  return {seconds.count(), (since - seconds).count()};
}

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

WallTime wall_time(const timespec& time) {
  // Nanoseconds reach from 1678 to 2262.
  constexpr std::time_t kMostSeconds = 9'200'000'000;
  const WallTime exact(std::chrono::seconds(std::clamp(time.tv_sec, -kMostSeconds, kMostSeconds)) +
                       std::chrono::nanoseconds(time.tv_nsec));
  return exact == WallTime() ? kEpoch : exact;
}

}  // namespace khazana::tools::mount
