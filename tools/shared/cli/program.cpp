#include "tools/shared/cli/program.h"

#include <algorithm>
#include <csignal>
#include <exception>

#include "khazana/standard_streams.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools {

int run_main(int count, char** words, const std::function<Status(std::vector<std::string>)>& run) {
  occupy_standard_descriptors();
  // Either would end the process where a failed write can be handled: a reader that has gone, and `ulimit -f`.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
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
