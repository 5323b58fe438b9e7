#include "tools/shared/cli/program.h"

#include <algorithm>
#include <csignal>
#include <exception>

#include "khazana/standard_streams.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools {

void report_as_text(const Error& error) { notify(error.message); }

int run_main(int count, char** words, const std::function<Status(std::vector<std::string>)>& run,
             const std::function<void(const Error&)>& report) {
  occupy_standard_descriptors();
  // Either would end the process where a failed write can be handled: a reader that has gone, and `ulimit -f`.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  try {
    const Status status = run({words + std::min(count, 1), words + count});
    if (!status) {
      report(status.error());
    }
    return status ? 0 : static_cast<int>(status.error().code);
  } catch (const std::exception& error) {
    report({ErrorCode::failed, error.what()});
    return static_cast<int>(ErrorCode::failed);
  }
}

}  // namespace khazana::tools
