#include "tools/bench/arguments.h"

#include <algorithm>

#include "tools/cli/console.h"

namespace khazana::tools::bench {
namespace {

std::string help(const std::vector<Comparison>& all) {
  std::vector<Row> rows(all.size());
  std::ranges::transform(all, rows.begin(), [](const Comparison& one) {
    return Row{"  " + one.name, one.work + "; against " + one.peer};
  });
  return "Measures Khazana beside other systems, which it starts itself, on loopback and in $TMPDIR.\n"
         "Usage: kbench peers [--quick] [--json] [NAME...]\n\n"
         "Options:\n"
         "  --quick  Small sizes and few runs: a check that all works, not a measurement\n"
         "  --json   Print results as JSON\n\n"
         "Names (default: all):\n" +
         columns(rows) + "\nExample:\n  kbench peers write-1 read-1\n";
}

tl::unexpected<Error> refuse(const std::string& cause) {
  return fail(ErrorCode::invalid, cause + "; see kbench --help");
}

/// `names` begins with the command.
Result<std::vector<Comparison>> choose(const std::vector<std::string>& names, const std::vector<Comparison>& all) {
  if (names.empty() || names[0] != "peers") {
    return refuse(names.empty() ? "a command is needed" : "unknown command " + in_quotes(names[0]));
  }
  std::vector<Comparison> chosen;
  for (auto name = names.begin() + 1; name != names.end(); ++name) {
    const auto found = std::ranges::find(all, *name, &Comparison::name);
    if (found == all.end()) {
      return refuse("unknown comparison " + in_quotes(*name));
    }
    chosen.push_back(*found);
  }
  return chosen.empty() ? all : chosen;
}

}  // namespace

Result<Arguments> parse_arguments(const std::vector<std::string>& words, const std::vector<Comparison>& all) {
  Arguments arguments;
  std::vector<std::string> names;
  for (const std::string& word : words) {
    if (word == "-h" || word == "--help" || word == "--version") {
      return Arguments{.printout = word == "--version" ? "kbench " KHAZANA_VERSION "\n" : help(all)};
    }
    if (word == "--quick") {
      arguments.size = Size::quick;
    } else if (word == "--json") {
      arguments.json = true;
    } else if (word.starts_with('-')) {
      return refuse("unknown flag " + in_quotes(word));
    } else {
      names.push_back(word);
    }
  }
  return choose(names, all).map([&](std::vector<Comparison> chosen) {
    arguments.chosen = std::move(chosen);
    return arguments;
  });
}

}  // namespace khazana::tools::bench
