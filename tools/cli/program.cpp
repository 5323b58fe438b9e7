#include "tools/cli/program.h"

#include <fcntl.h>
#include <unistd.h>
#include <algorithm>
#include <csignal>
#include <exception>

#include "tools/cli/console.h"

namespace khazana::tools {
namespace {

/// Otherwise the connection to the server could become stdout.
void occupy_standard_descriptors() {
  for (int descriptor = STDIN_FILENO; descriptor <= STDERR_FILENO; ++descriptor) {
    if (::fcntl(descriptor, F_GETFD) < 0) {
      // Opened the wrong way round, so that using it still fails.
      ::open("/dev/null", descriptor == STDIN_FILENO ? O_WRONLY : O_RDONLY);
    }
  }
}

}  // namespace

int run_main(int count, char** words, const std::function<Status(std::vector<std::string>)>& run) {
  occupy_standard_descriptors();
  std::signal(SIGPIPE, SIG_IGN);
  try {
    const Status status = run({words + std::min(count, 1), words + count});
    if (!status) {
      notify(status.error().message);
    }
    return status ? 0 : static_cast<int>(status.error().code);
  } catch (const std::exception& error) {
    notify(error.what());
    return static_cast<int>(ErrorCode::failed);
  }
}

}  // namespace khazana::tools
