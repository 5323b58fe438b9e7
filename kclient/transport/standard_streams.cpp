#include "khazana/standard_streams.h"

#include <fcntl.h>
#include <unistd.h>

namespace khazana {

void occupy_standard_descriptors() {
  for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; ++descriptor) {
    if (::fcntl(descriptor, F_GETFD) >= 0) {
      continue;
    }
    // Opened the wrong way round, so that using it still fails.
    int opened = ::open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY);
    if (opened < 0) {
      opened = ::open("/", O_PATH);  // A chroot may have no /dev.
    }
    if (opened > STDERR_FILENO) {
      ::close(opened);  // Another thread came first.
    }
  }
}

}  // namespace khazana
