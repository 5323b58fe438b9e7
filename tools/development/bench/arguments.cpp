#include "tools/development/bench/arguments.h"

#include <algorithm>

#include "tools/shared/cli/console.h"

namespace khazana::tools::bench {
namespace {

std::string listed(const std::vector<Comparison>& all) {
  std::vector<Row> rows(all.size());
  std::ranges::transform(all, rows.begin(), [](const Comparison& one) {
    return Row{"  " + one.name, one.work + "; against " + one.peer};
  });
  return columns(rows);
}

std::string help(const Menu& menu) {
  std::vector<Row> job_rows(menu.growth.size());
  std::ranges::transform(menu.growth, job_rows.begin(), [](const Job& job) { return Row{"  " + job.name, job.work}; });
  return "Measures Khazana. It starts every server itself, on loopback and in $TMPDIR.\n"
         "Usage: kbench peers|growth|conits [--quick] [--json] [--plot FILE] [NAME...]\n\n"
         "Options:\n"
         "  --quick      Small sizes and few runs: a check that all works, not a measurement\n"
         "  --json       Print results as JSON\n"
         "  --plot FILE  With peers or conits, draw each run as SVG\n\n"
         "peers: beside other systems. Names (default: all):\n" +
         listed(menu.peers) + "\ngrowth: time and memory at one size, and at ten times that. Names (default: all):\n" +
         columns(job_rows) + "\nconits: replicated C++ objects. Names (default: all):\n" + listed(menu.conits) +
         "\nExamples:\n  kbench peers write-1 read-1\n  kbench growth regions\n";
}

tl::unexpected<Error> refuse(const std::string& cause) {
  return fail(ErrorCode::invalid, cause + "; see kbench --help");
}

/// `names` begins with the command. `kind` says what a `Named` is.
template <class Named>
Status choose(const std::vector<std::string>& names, const std::string& kind, const std::vector<Named>& all,
              std::vector<Named>& chosen) {
  for (auto name = names.begin() + 1; name != names.end(); ++name) {
    const auto found = std::ranges::find(all, *name, &Named::name);
    if (found == all.end()) {
      return refuse("unknown " + kind + ' ' + in_quotes(*name));
    }
    chosen.push_back(*found);
  }
  if (chosen.empty()) {
    chosen = all;
  }
  return {};
}

}  // namespace

Result<Arguments> parse_arguments(const std::vector<std::string>& words, const Menu& menu) {
  Arguments arguments;
  std::vector<std::string> names;
  for (auto at = words.begin(); at != words.end(); ++at) {
    const std::string& word = *at;
    if (word == "-h" || word == "--help" || word == "--version") {
      return Arguments{.printout = word == "--version" ? "kbench " KHAZANA_VERSION "\n" : help(menu)};
    }
    if (word == "--quick") {
      arguments.size = Size::quick;
    } else if (word == "--json") {
      arguments.json = true;
    } else if (word == "--plot") {
      if (++at == words.end() || at->empty() || at->starts_with('-')) {
        return refuse("--plot needs a file");
      }
      arguments.plot = *at;
    } else if (word.starts_with('-')) {
      return refuse("unknown flag " + in_quotes(word));
    } else {
      names.push_back(word);
    }
  }
  if (names.empty() || (names[0] != "peers" && names[0] != "growth" && names[0] != "conits")) {
    return refuse(names.empty() ? "a command is needed" : "unknown command " + in_quotes(names[0]));
  }
  if (names[0] == "growth" && !arguments.plot.empty()) {
    return refuse("growth has no runs to plot");
  }
  const Status chosen = names[0] == "growth" ? choose(names, "job", menu.growth, arguments.jobs)
                                             : choose(names, "comparison",
                                                      names[0] == "peers" ? menu.peers : menu.conits, arguments.chosen);
  return chosen.map([&] { return arguments; });
}

}  // namespace khazana::tools::bench
