#include <malloc.h>

#include <string>
#include <utility>
#include <vector>

#include "tools/apps/kctl/command_line.h"
#include "tools/shared/cli/program.h"
#include "tools/shared/trees/output_file.h"

int main(int count, char** words) {
  namespace kctl = khazana::tools::kctl;
  // A transfer frees and allocates the same megabytes again and again. Returned to the system, each page would fault.
  ::mallopt(M_MMAP_THRESHOLD, 5 << 20);
  ::mallopt(M_TRIM_THRESHOLD, 20 << 20);
  khazana::tools::OutputFile::discard_on_signals();
  return khazana::tools::run_main(count, words, [](std::vector<std::string> typed) {
    return kctl::parse_command_line(std::move(typed)).and_then([](const kctl::Invocation& invocation) {
      return kctl::carry_out(invocation);
    });
  });
}
