// Preloaded into a server, it makes the disk fail while a file exists.
//   $FAIL_SYNC_AFTER names one that fails every fdatasync.
//   $FILL_DISK_AFTER names one that leaves no space for data.mdb. Emptying any file, as the reserve is, removes it.
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <string>

namespace {

bool is_triggered(const char* variable) {
  const char* trigger = std::getenv(variable);
  return trigger != nullptr && ::access(trigger, F_OK) == 0;
}

bool is_full(int descriptor) {
  return is_triggered("FILL_DISK_AFTER") &&
         std::filesystem::read_symlink("/proc/self/fd/" + std::to_string(descriptor)).filename() == "data.mdb";
}

int refuse(int cause) {
  errno = cause;
  return -1;
}

}  // namespace

extern "C" int fdatasync(int fildes) {
  return is_triggered("FAIL_SYNC_AFTER") ? refuse(EIO) : static_cast<int>(::syscall(SYS_fdatasync, fildes));
}

extern "C" ssize_t pwrite(int fd, const void* buf, size_t n, off_t offset) {
  return is_full(fd) ? refuse(ENOSPC) : ::syscall(SYS_pwrite64, fd, buf, n, offset);
}

extern "C" ssize_t writev(int fd, const iovec* iovec, int count) {
  return is_full(fd) ? refuse(ENOSPC) : ::syscall(SYS_writev, fd, iovec, count);
}

extern "C" int ftruncate(int fd, off_t length) noexcept {
  if (const char* trigger = std::getenv("FILL_DISK_AFTER"); trigger != nullptr && length == 0) {
    ::unlink(trigger);
  }
  return static_cast<int>(::syscall(SYS_ftruncate, fd, length));
}
