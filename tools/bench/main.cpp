#include <linux/magic.h>
#include <sys/resource.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cstdlib>

#include "tools/bench/arguments.h"
#include "tools/bench/catalogue.h"
#include "tools/bench/process.h"
#include "tools/bench/report.h"
#include "tools/cli/console.h"
#include "tools/cli/program.h"

namespace khazana::tools::bench {
namespace {

std::vector<Comparison> all_comparisons() {
  std::vector<Comparison> all;
  for (const auto& group : {value_comparisons(), page_comparisons(), append_comparisons(), transfer_comparisons(),
                            chat_comparisons(), directory_comparisons()}) {
    all.insert(all.end(), group.begin(), group.end());
  }
  return all;
}

Status check_disk() {
  const std::string folder = temporary_root();
  struct statfs facts {};
  if (::statfs(folder.c_str(), &facts) != 0) {
    return local_failure("keep data in", folder);
  }
  if (facts.f_type == TMPFS_MAGIC || facts.f_type == RAMFS_MAGIC) {
    return fail(ErrorCode::invalid, printable(folder) + " is in memory, where a sync costs nothing; set TMPDIR");
  }
  return {};
}

void prepare_process() {
  ::unsetenv("KHAZANA_KEY_FILE");
  ::setenv("LDAPNOINIT", "1", 1);
  // Hundreds of clients need more descriptors than the usual soft limit.
  rlimit files{};
  ::getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  ::setrlimit(RLIMIT_NOFILE, &files);
  clean_up_on_signals();
}

Status compare_all(const Arguments& arguments) {
  prepare_process();
  std::vector<Outcome> outcomes;
  for (const Comparison& comparison : arguments.chosen) {
    notify(comparison.name);
    outcomes.push_back(compare(comparison, arguments.size));
  }
  Status printed = print(arguments.json ? as_json(outcomes) : as_table(outcomes));
  const auto failed = std::ranges::find(outcomes, Verdict::failed, &Outcome::verdict);
  if (failed != outcomes.end()) {
    return fail(ErrorCode::failed, failed->comparison.name + " failed: " + printable(failed->reason));
  }
  return printed;
}

Status run_kbench(const std::vector<std::string>& words) {
  return parse_arguments(words, all_comparisons()).and_then([](const Arguments& arguments) {
    return arguments.printout ? print(*arguments.printout)
                              : check_disk().and_then([&] { return compare_all(arguments); });
  });
}

}  // namespace
}  // namespace khazana::tools::bench

int main(int count, char** words) { return khazana::tools::run_main(count, words, khazana::tools::bench::run_kbench); }
