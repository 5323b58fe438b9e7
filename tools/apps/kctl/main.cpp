#include <malloc.h>

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "tools/apps/kctl/command_line.h"
#include "tools/apps/kctl/commands/failures.h"
#include "tools/shared/cli/program.h"
#include "tools/shared/trees/output_file.h"

int main(int count, char** words) {
  namespace kctl = khazana::tools::kctl;
  // A transfer frees and allocates the same megabytes again and again. Returned to the system, each page would fault.
  ::mallopt(M_MMAP_THRESHOLD, 5 << 20);
  ::mallopt(M_TRIM_THRESHOLD, 20 << 20);
  khazana::tools::OutputFile::discard_on_signals();
  bool json_errors = false;
  const auto run = [&](std::vector<std::string> typed) {
    const auto flags_end = std::ranges::find(typed, "--");
    json_errors = std::find(typed.begin(), flags_end, kctl::kJsonErrorsFlag) != flags_end;
    return kctl::parse_command_line(std::move(typed)).and_then([](const kctl::Invocation& invocation) {
      return kctl::carry_out(invocation);
    });
  };
  return khazana::tools::run_main(count, words, run, [&](const khazana::Error& error) {
    json_errors ? kctl::report_as_json(error) : khazana::tools::report_as_text(error);
  });
}
