// Preloaded into a server, it fails every fdatasync once the file that $FAIL_SYNC_AFTER names exists.
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

extern "C" int fdatasync(int fildes) {
  const char* trigger = std::getenv("FAIL_SYNC_AFTER");
  if (trigger != nullptr && ::access(trigger, F_OK) == 0) {
    errno = EIO;
    return -1;
  }
  return static_cast<int>(::syscall(SYS_fdatasync, fildes));
}
