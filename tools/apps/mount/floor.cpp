// For tools/apps/mount/bench: the fastest that a FUSE file system can be if it hears of each open. It asks no server.
// In its two folders, any number names a file of zeros. The kernel looks up the names of `asked` at each use, as it
// does kmount's, and keeps those of `cached`.

#include <fuse_lowlevel.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <string_view>

namespace {

constexpr fuse_ino_t kAsked = FUSE_ROOT_ID + 1;
constexpr fuse_ino_t kCached = FUSE_ROOT_ID + 2;
constexpr std::size_t kFileBytes = 16384;
constexpr double kLongSeconds = 3600;

struct stat file_info_of(fuse_ino_t number) {
  struct stat file_info {};
  file_info.st_ino = number;
  file_info.st_mode = number <= kCached ? S_IFDIR | 0555 : S_IFREG | 0444;
  file_info.st_nlink = 1;
  file_info.st_size = kFileBytes;
  return file_info;
}

void on_lookup(fuse_req_t request, fuse_ino_t parent, const char* name) {
  const std::string_view text = name;
  if (parent == FUSE_ROOT_ID && text != "asked" && text != "cached") {
    fuse_reply_err(request, ENOENT);
    return;
  }
  const fuse_ino_t named_folder = text == "asked" ? kAsked : kCached;
  const fuse_ino_t folder = parent == FUSE_ROOT_ID ? named_folder : parent;
  const fuse_ino_t number = parent == FUSE_ROOT_ID ? folder : folder + 2 * (std::strtoul(name, nullptr, 10) + 1);
  const fuse_entry_param entry{.ino = number,
                               .attr = file_info_of(number),
                               .attr_timeout = kLongSeconds,
                               .entry_timeout = folder == kCached ? kLongSeconds : 0};
  fuse_reply_entry(request, &entry);
}

void on_getattr(fuse_req_t request, fuse_ino_t number, fuse_file_info* /*file*/) {
  const struct stat file_info = file_info_of(number);
  fuse_reply_attr(request, &file_info, kLongSeconds);
}

void on_open(fuse_req_t request, fuse_ino_t /*number*/, fuse_file_info* file) {
  file->keep_cache = 1;
  file->noflush = 1;
  fuse_reply_open(request, file);
}

void on_read(fuse_req_t request, fuse_ino_t /*number*/, std::size_t length, off_t /*offset*/,
             fuse_file_info* /*file*/) {
  static constexpr std::array<char, kFileBytes> kZeros{};
  fuse_reply_buf(request, kZeros.data(), std::min(length, kZeros.size()));
}

}  // namespace

int main(int count, char** words) {
  if (count != 2) {
    std::fputs("usage: kmount_floor MOUNTPOINT\n", stderr);
    return 2;
  }
  fuse_args arguments{.argc = 1, .argv = words};
  const fuse_lowlevel_ops answers{.lookup = on_lookup, .getattr = on_getattr, .open = on_open, .read = on_read};
  fuse_session* session = fuse_session_new(&arguments, &answers, sizeof answers, nullptr);
  if (session == nullptr || fuse_session_mount(session, words[1]) != 0) {
    return 1;  // libfuse has said why.
  }
  std::puts("ready");
  std::fflush(stdout);
  return fuse_session_loop(session) == 0 ? 0 : 1;
}
