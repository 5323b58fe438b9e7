#include <linux/magic.h>
#include <sys/resource.h>
#include <sys/vfs.h>

#include <algorithm>
#include <cstdlib>
#include <iterator>

#include "tools/development/bench/arguments.h"
#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/growth_jobs.h"
#include "tools/development/bench/process.h"
#include "tools/development/bench/report.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/program.h"
#include "tools/shared/plot/plot.h"

namespace khazana::tools::bench {
namespace {

std::vector<Comparison> joined(std::initializer_list<std::vector<Comparison>> groups) {
  std::vector<Comparison> all;
  for (const auto& group : groups) {
    all.insert(all.end(), group.begin(), group.end());
  }
  return all;
}

Status check_disk() {
  const std::string folder = temporary_root();
  struct statfs info {};
  if (::statfs(folder.c_str(), &info) != 0) {
    return local_failure("keep data in", folder);
  }
  if (info.f_type == TMPFS_MAGIC || info.f_type == RAMFS_MAGIC) {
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
  if (printed && !arguments.plot.empty()) {
    printed = plot::save_svg(arguments.plot, as_figures(outcomes));
  }
  const auto failed = std::ranges::find(outcomes, Verdict::failed, &Outcome::verdict);
  if (failed != outcomes.end()) {
    return fail(ErrorCode::failed, failed->comparison.name + " failed: " + printable(failed->reason));
  }
  return printed;
}

Status grow_all(const Arguments& arguments) {
  prepare_process();
  std::vector<Growth> rows;
  for (const Job& job : arguments.jobs) {
    notify(job.name);
    std::ranges::move(grow(job, arguments.size), std::back_inserter(rows));
  }
  Status printed = print(arguments.json ? as_growth_json(rows) : as_growth_table(rows));
  const auto failed = std::ranges::find(rows, Verdict::failed, &Growth::verdict);
  return failed == rows.end() ? printed
                              : fail(ErrorCode::failed, failed->job + " failed: " + printable(failed->reason));
}

Status run_command(const Arguments& arguments) {
  if (arguments.printout) {
    return print(*arguments.printout);
  }
  // The tests run the quick size, wherever $TMPDIR is.
  return (arguments.size == Size::quick ? Status() : check_disk()).and_then([&] {
    return arguments.jobs.empty() ? compare_all(arguments) : grow_all(arguments);
  });
}

Status run_kbench(const std::vector<std::string>& words) {
  if (!words.empty() && words[0] == kHoldClients) {
    return hold_clients(words);
  }
  const Menu menu{.peers = joined({value_comparisons(), page_comparisons(), append_comparisons(),
                                   transfer_comparisons(), chat_comparisons(), directory_comparisons()}),
                  .growth = growth_jobs(),
                  .conits = joined({conit_comparisons(), service_comparisons()})};
  return parse_arguments(words, menu).and_then(run_command);
}

}  // namespace
}  // namespace khazana::tools::bench

int main(int count, char** words) { return khazana::tools::run_main(count, words, khazana::tools::bench::run_kbench); }
