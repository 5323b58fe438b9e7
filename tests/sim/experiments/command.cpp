#include "tests/sim/experiments/command.h"

#include <fmt/format.h>

#include <array>
#include <filesystem>

#include "tests/sim/experiments/experiments.h"
#include "tests/sim/experiments/testbed.h"
#include "tools/apps/edge/demand/log/text_input.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/descriptor.h"
#include "tools/shared/plot/plot.h"

namespace khazana::sim::experiments {
namespace {

namespace demand = tools::edge::demand;

constexpr std::size_t kMostDelayBytes = 16 * limits::kMiB;

struct Experiment {
  std::string_view name;
  Figures (*run)(const Inputs&);
  bool needs_log = false;
};

constexpr std::array<Experiment, 8> kExperiments{{{"mixed", mixed},
                                                  {"push-pull", push_pull},
                                                  {"partitions", partitions},
                                                  {"directory", directory},
                                                  {"chat", chat},
                                                  {"scoreboard", scoreboard},
                                                  {"trip", trip, true},
                                                  {"trip-variations", trip_variations, true}}};

WebLog log_in(const std::string& file) {
  if (file.empty()) {
    throw Failure{{ErrorCode::invalid, "the trip experiments replay a web server's log; name one with --log"}};
  }
  WebLog log = value_of(demand::read_web_log({file}, demand::verbatim_document));
  tools::notify(fmt::format("{}: {} reads of {} documents; {} other requests; {} lines not understood", printable(file),
                            log.reads.size(), log.documents.size(), log.requests - log.reads.size(), log.skipped));
  return log;
}

void run_command(const Command& command) {
  std::vector<Experiment> chosen(kExperiments.begin(), kExperiments.end());
  std::erase_if(chosen, [&](const Experiment& each) { return command.name != "all" && command.name != each.name; });

  Inputs inputs{.seed = command.seed, .quick = command.quick};
  inputs.delays = value_of(tools::about(printable(command.rtt_file),
                                        parse_delays(value_of(demand::read_text(command.rtt_file, kMostDelayBytes)))));
  if (std::ranges::any_of(chosen, &Experiment::needs_log)) {
    inputs.log = log_in(command.log_file);
  }
  if (std::error_code error; !command.plots_folder.empty()) {
    std::filesystem::create_directories(command.plots_folder, error);
    value_of(error ? tools::local_failure("make", command.plots_folder, error.value()) : Status{});
  }

  std::vector<std::string> members;
  for (const Experiment& experiment : chosen) {
    const Figures figures = experiment.run(inputs);
    if (!command.plots_folder.empty()) {
      value_of(save_svg(fmt::format("{}/{}.svg", command.plots_folder, experiment.name), figures));
    }
    if (command.json) {
      members.push_back(fmt::format(R"("{}":{})", experiment.name, as_json(figures)));
    } else {
      value_of(tools::print(fmt::format("# {}\n\n{}", experiment.name, as_tables(figures))));
    }
  }
  if (command.json) {
    value_of(tools::print(fmt::format("{{{}}}\n", fmt::join(members, ","))));
  }
}

}  // namespace

std::vector<std::string> names() {
  std::vector<std::string> all{"all"};
  for (const Experiment& each : kExperiments) {
    all.emplace_back(each.name);
  }
  return all;
}

int execute(const Command& command) {
  try {
    run_command(command);
    return 0;
  } catch (const Failure& failure) {
    tools::notify(failure.error.message);
    return static_cast<int>(failure.error.code);
  }
}

}  // namespace khazana::sim::experiments
