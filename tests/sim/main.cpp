#include <fmt/format.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <CLI/CLI.hpp>
#include <chrono>
#include <cstring>
#include <map>
#include <random>
#include <thread>

#include "khazana/text.h"
#include "tests/sim/coverage.h"
#include "tests/sim/experiments/command.h"
#include "tests/sim/scenario.h"

namespace khazana::sim {
namespace {

/// A search runs so many seeds twice, to see that they do the same.
constexpr std::uint64_t kRerunOneIn = 10;
/// Of processor time, for a run of the usual size, which takes a tenth of a second.
constexpr rlim_t kMostSeconds = 120;

struct Flags {
  std::optional<std::uint64_t> seed;
  std::optional<std::uint64_t> from;
  std::uint64_t seeds = 0;
  Duration time{};
  Scale scale;
  unsigned jobs = std::max(std::thread::hardware_concurrency(), 1U);
  std::uint64_t most_failures = 10;
  std::uint64_t long_run = 10'000;
  bool quiet = false;
};

bool passes(std::uint64_t seed, const Verdict& verdict) {
  if (verdict.violation) {
    fmt::print("seed {} failed: {}\n", seed, *verdict.violation);
  }
  return !verdict.violation;
}

int replay(const Flags& flags) {
  const Verdict verdict = run_scenario(*flags.seed, flags.scale, !flags.quiet);
  if (!passes(*flags.seed, verdict)) {
    return 1;
  }
  fmt::print("seed {} passed: {} operations, {} commits, {} messages, trace {:016x}\n", *flags.seed, verdict.operations,
             verdict.commits, verdict.messages, verdict.digest);
  return 0;
}

/// Each seed has a process of its own, so that a broken invariant is one failure among others.
pid_t start_seed(std::uint64_t seed, const Scale& scale, Coverage& coverage) {
  std::fflush(stdout);
  const pid_t child = fork();
  if (child < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot start a process");
  }
  if (child > 0) {
    return child;
  }
  // A server that loops within one turn never gives the simulator a chance to notice.
  const rlim_t seconds = kMostSeconds * (1 + scale.servers + scale.clients + scale.regions);
  const rlimit limit{seconds, seconds + 1};
  setrlimit(RLIMIT_CPU, &limit);
  Verdict verdict = run_scenario(seed, scale, false);
  coverage.add_this_seed();
  if (!verdict.violation && seed % kRerunOneIn == 0 && run_scenario(seed, scale, false).digest != verdict.digest) {
    verdict.violation = "determinism: a second run did something else";
  }
  std::exit(passes(seed, verdict) ? 0 : 1);
}

/// Names each check, excuse, fault and rare path that never happened, and returns whether there is none.
bool is_complete(const Coverage& coverage) {
  const std::vector<std::string> missing = coverage.never_happened();
  for (const std::string& name : missing) {
    fmt::print("never happened: {}\n", name);
  }
  return missing.empty();
}

int search(const Flags& flags) {
  const auto end = std::chrono::steady_clock::now() + flags.time;
  const std::uint64_t first = flags.from.value_or(flags.seeds != 0 ? 1 : std::random_device()());
  std::uint64_t started = 0;
  std::uint64_t failures = 0;
  std::map<pid_t, std::uint64_t> running;
  Coverage coverage;
  for (;;) {
    const bool more = flags.seeds != 0 ? started < flags.seeds : std::chrono::steady_clock::now() < end;
    if (more && failures < flags.most_failures && running.size() < flags.jobs) {
      running[start_seed(first + started, flags.scale, coverage)] = first + started;
      ++started;
      continue;
    }
    if (running.empty()) {
      break;
    }
    int status = 0;
    const auto ended = running.extract(wait(&status));
    if (ended && WIFSIGNALED(status)) {
      fmt::print("seed {} failed: crash: {}\n", ended.mapped(), strsignal(WTERMSIG(status)));
    }
    failures += status != 0 ? 1 : 0;
  }
  if (!flags.quiet) {
    coverage.print();
  }
  const bool covered = started < flags.long_run || is_complete(coverage);
  fmt::print("{} seeds from {}: {} failed{}{}\n", started, first, failures,
             failures > 0 ? "; ksim --seed N shows one" : "", covered ? "" : "; the coverage is incomplete");
  return failures == 0 && covered ? 0 : 1;
}

CLI::App* add_experiment_command(CLI::App& app, experiments::Command& command) {
  CLI::App* experiment = app.add_subcommand("experiment", "Run an experiment of the papers, and print its figures");
  experiment->footer("Example:\n  ksim experiment all --rtt rtt-ms.csv --log web-1995.log.xz --plots docs/plots");
  experiment->add_option("NAME", command.name, "Which")->required()->check(CLI::IsMember(experiments::names()));
  experiment->add_option("--rtt", command.rtt_file, "A CSV matrix of round trips between sites, in milliseconds")
      ->required()
      ->type_name("FILE");
  experiment->add_option("--log", command.log_file, "For trip: a web server's log, plain or xz")->type_name("FILE");
  experiment->add_option("--plots", command.plots_folder, "Draw NAME.svg in this folder")->type_name("DIR");
  experiment->add_option("--seed", command.seed, "Decides all chance (1)");
  experiment->add_flag("--json", command.json, "Print the figures as JSON");
  experiment->add_flag("--quick", command.quick, "Small sizes: a check that all works, not a measurement");
  return experiment;
}

int run(int argc, char** argv) {
  Flags flags;
  std::string time;
  CLI::App app(
      "Runs Khazana's servers on a simulated network, disks and clocks, under faults, and checks their promises.",
      "ksim");
  app.footer("Examples:\n  ksim --for 10m\n  ksim --seed 42 | less");
  CLI::App* what = app.add_option_group("What to run");
  what->add_option("--seed", flags.seed, "Run this seed, and print its trace");
  what->add_option("--seeds", flags.seeds, "Run so many seeds, from 1")->check(CLI::PositiveNumber);
  what->add_option("--for", time, "Run seeds for this long, from a random one")->check([&](const std::string& text) {
    const Result<Duration> parsed = parse_duration(text);
    flags.time = parsed.value_or(Duration{});
    return parsed ? "" : parsed.error().message;
  });
  what->require_option(1);
  app.add_option("--from", flags.from, "The first seed of a search");
  app.add_option("--jobs", flags.jobs, "Seeds to run at once")->check(CLI::Range(1, 1024));
  app.add_option("--failures", flags.most_failures, "End a search after so many (10)")->check(CLI::PositiveNumber);
  app.add_option("--long-run", flags.long_run,
                 "Fail a search of so many seeds in which a check, excuse, fault or rare path never happened (10000)");
  app.add_option("--servers", flags.scale.servers, "Servers, in place of the seed's choice")
      ->check(CLI::Range(1, 1000));
  app.add_option("--clients", flags.scale.clients, "Clients, likewise")->check(CLI::Range(1, 10'000));
  app.add_option("--regions", flags.scale.regions, "Regions, likewise")->check(CLI::Range(1, 100'000));
  app.add_flag("--quiet", flags.quiet, "Print only the result, with no trace and no counts");
  experiments::Command command;
  CLI::App* experiment = add_experiment_command(app, command);
  experiment->preparse_callback([what](std::size_t /*words*/) { what->disabled(); });
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  if (experiment->parsed()) {
    return experiments::execute(command);
  }
  return flags.seed ? replay(flags) : search(flags);
}

}  // namespace
}  // namespace khazana::sim

int main(int argc, char** argv) { return khazana::sim::run(argc, argv); }
