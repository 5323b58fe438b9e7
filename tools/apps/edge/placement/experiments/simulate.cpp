#include <fmt/format.h>

#include <array>
#include <memory>

#include "tools/apps/edge/placement/commands.h"
#include "tools/apps/edge/placement/experiments/placement_experiment.h"
#include "tools/apps/edge/placement/experiments/routing_experiment.h"
#include "tools/apps/edge/placement/flags.h"
#include "tools/shared/cli/console.h"
#include "tools/shared/cli/typed_text.h"
#include "tools/shared/plot/plot.h"

namespace khazana::tools::edge::placement {
namespace {

constexpr double kBytesInMib = 1 << 20U;

struct SimulateFlags {
  std::string experiment;
  std::string plot;
  std::uint64_t seed = 1;
  std::uint64_t runs = 10;
  std::uint64_t crowd = CrowdSetting().most_clients;
  Duration ttl = std::chrono::seconds(CrowdSetting().ttl_seconds);
  Duration report_time = std::chrono::seconds(CrowdSetting().report_seconds);
  TopologyFiles topology;
  Thresholds thresholds;
};

struct Findings {
  std::vector<Row> summary;  ///< Means of all the runs.
  plot::Figures figures;
};

CrowdOutcome mean_of_crowds(CrowdSetting setting, Routing routing, const SimulateFlags& flags) {
  CrowdOutcome mean;
  const auto runs = static_cast<double>(flags.runs);
  for (std::uint64_t run = 0; run < flags.runs; ++run) {
    setting.seed = flags.seed + run;
    CrowdOutcome outcome = simulate_crowd(setting, routing);
    mean.peak_load += outcome.peak_load / runs;
    mean.swing += outcome.swing / runs;
    mean.nearest_share_when_quiet += outcome.nearest_share_when_quiet / runs;
    if (run == 0) {
      mean.loads = std::move(outcome.loads);
    }
  }
  return mean;
}

plot::Figure figure_of_loads(std::string_view name, const CrowdOutcome& outcome) {
  constexpr std::array kNames{"nearest replica", "second", "farthest"};
  plot::Figure figure{.title = fmt::format("{}: load (requests/s)", name), .x_label = "time (s)", .log_x = false};
  for (std::size_t interval = 0; interval < outcome.loads.size(); ++interval) {
    for (std::size_t replica = 0; replica < kNames.size(); ++replica) {
      figure.add(kNames.at(replica), static_cast<double>((interval + 1) * CrowdSetting::kIntervalSeconds),
                 outcome.loads[interval][replica]);
    }
  }
  return figure;
}

Result<Findings> compare_routing(const SimulateFlags& flags) {
  using namespace std::chrono_literals;
  if (flags.ttl % 1s != 0s || flags.report_time % 1s != 0s || flags.report_time < 1s ||
      std::max(flags.ttl, flags.report_time) > 600s) {
    return fail(ErrorCode::invalid, "--ttl must be whole seconds from 0 to 10m, and --report-every from 1s to 10m");
  }
  const CrowdSetting setting{.most_clients = flags.crowd,
                             .ttl_seconds = static_cast<std::size_t>(flags.ttl / 1s),
                             .report_seconds = static_cast<std::size_t>(flags.report_time / 1s)};
  Findings findings{.summary = {{"routing", "peak load (requests/s)", "swing (requests/s)", "nearest when quiet (%)"}}};
  plot::Figure swings{.title = "Swing under a steady crowd (requests/s)", .x_label = "time between load reports (s)"};
  for (const auto& [name, routing] :
       {std::pair{"watermarks", Routing::watermarks}, {"threshold", Routing::threshold}, {"random", Routing::random}}) {
    const CrowdOutcome outcome = mean_of_crowds(setting, routing, flags);
    findings.summary.push_back({name, plot::rounded(outcome.peak_load), plot::rounded(outcome.swing),
                                plot::rounded(100 * outcome.nearest_share_when_quiet)});
    findings.figures.push_back(figure_of_loads(name, outcome));
    for (const std::size_t seconds : {1, 10, 30, 60, 100, 200}) {
      CrowdSetting varied = setting;
      varied.report_seconds = seconds;
      swings.add(name, static_cast<double>(seconds), mean_of_crowds(varied, routing, flags).swing);
    }
  }
  findings.figures.push_back(std::move(swings));
  return findings;
}

HotSpotOutcome mean_of_hot_spots(const Topology& topology, HotSpotSetting setting, Placing placing,
                                 const SimulateFlags& flags) {
  HotSpotOutcome all;
  for (std::uint64_t run = 0; run < flags.runs; ++run) {
    setting.seed = flags.seed + run;
    HotSpotOutcome outcome = simulate_hot_spots(topology, setting, placing);
    all.mean.add(outcome.mean, 1 / static_cast<double>(flags.runs));
    all.migrations += outcome.migrations;
    if (run == 0) {
      all.steps = std::move(outcome.steps);
    }
  }
  return all;
}

Findings compare_placing(const Topology& topology, const SimulateFlags& flags) {
  Findings findings{
      .summary = {{"placement", "traffic (MiB x hops/s)", "latency (ms)", "replicas", "migrations in all runs"}}};
  for (const char* title : {"Traffic (MiB x hops/s)", "Latency (ms)", "Replicas"}) {
    findings.figures.push_back({.title = title, .x_label = "time (s)", .log_x = false});
  }
  for (const auto& [name, placing] :
       {std::pair{"by demand", Placing::by_demand}, {"static", Placing::fixed}, {"ideal", Placing::ideal}}) {
    const auto [steps, mean, migrations] =
        mean_of_hot_spots(topology, {.thresholds = flags.thresholds}, placing, flags);
    findings.summary.push_back({name, plot::rounded(mean.traffic() / kBytesInMib), plot::rounded(mean.latency_ms),
                                plot::rounded(mean.replicas), std::to_string(migrations)});
    for (std::size_t step = 0; step < steps.size(); ++step) {
      const auto second = static_cast<double>((step + 1) * HotSpotSetting::kStepSeconds);
      findings.figures[0].add(name, second, steps[step].traffic() / kBytesInMib);
      findings.figures[1].add(name, second, steps[step].latency_ms);
      findings.figures[2].add(name, second, steps[step].replicas);
    }
  }
  return findings;
}

Findings compare_thresholds(const Topology& topology, const SimulateFlags& flags) {
  Findings findings{.summary = {{"threshold", "traffic (MiB x hops/s)", "for responses", "for replicas", "replicas"}},
                    .figures = {{.title = "Traffic (MiB x hops/s)", .x_label = "redeployment threshold"},
                                {.title = "Replicas", .x_label = "redeployment threshold"}}};
  HotSpotSetting setting{
      .application_bytes = 100 * kBytesInMib, .hot_load = 81, .cold_load = 1, .thresholds = flags.thresholds};
  for (const double threshold : {0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 4.0, 8.0}) {
    setting.thresholds.redeployment = threshold;
    const Costs mean = mean_of_hot_spots(topology, setting, Placing::by_demand, flags).mean;
    Row& row = findings.summary.emplace_back(Row{plot::rounded(threshold)});
    for (const auto& [name, traffic] : {std::pair{"all", mean.traffic()},
                                        {"responses", mean.response_traffic},
                                        {"new replicas and updates", mean.replica_traffic}}) {
      row.push_back(plot::rounded(traffic / kBytesInMib));
      findings.figures[0].add(name, threshold, traffic / kBytesInMib);
    }
    row.push_back(plot::rounded(mean.replicas));
    findings.figures[1].add("mean", threshold, mean.replicas);
  }
  return findings;
}

Result<Findings> run_experiment(const SimulateFlags& flags) {
  constexpr std::size_t kMostPlaces = 500;
  const std::string experiment = in_lower_case(flags.experiment);
  if (experiment == "routing") {
    return compare_routing(flags);
  }
  if (experiment != "placement" && experiment != "thresholds") {
    return fail(ErrorCode::invalid,
                "unknown experiment " + in_quotes(flags.experiment) + "; choose routing, placement or thresholds");
  }
  if (flags.topology.nodes.empty() || flags.topology.links.empty()) {
    return fail(ErrorCode::invalid, "this experiment needs a topology; give --nodes and --links");
  }
  return Topology::read(flags.topology.nodes, flags.topology.links)
      .and_then([&](const Topology& topology) -> Result<Findings> {
        if (topology.size() > kMostPlaces) {
          return fail(ErrorCode::invalid,
                      fmt::format("an experiment takes at most {} nodes, not {}", kMostPlaces, topology.size()));
        }
        return experiment == "placement" ? compare_placing(topology, flags) : compare_thresholds(topology, flags);
      });
}

/// The first cell of a row is its name, and the others are numbers.
std::string as_json(const Findings& findings) {
  const Row& headings = findings.summary.front();
  std::vector<std::string> objects;
  for (const Row& row : std::span(findings.summary).subspan(1)) {
    std::string members = fmt::format(R"("{}":"{}")", headings.front(), row.front());
    for (std::size_t column = 1; column < row.size(); ++column) {
      members += fmt::format(R"(,"{}":{})", headings[column], row[column]);
    }
    objects.push_back('{' + members + '}');
  }
  return fmt::format(R"({{"summary":[{}],"figures":{}}})", fmt::join(objects, ","), plot::as_json(findings.figures)) +
         '\n';
}

Status simulate(const SimulateFlags& flags, const Common& common) {
  return run_experiment(flags).and_then([&](const Findings& findings) {
    return (flags.plot.empty() ? Status() : plot::save_svg(flags.plot, findings.figures)).and_then([&] {
      return print(common.json ? as_json(findings) : columns(findings.summary));
    });
  });
}

}  // namespace

Command simulate_command() {
  const auto flags = std::make_shared<SimulateFlags>();
  Command command{.name = "simulate",
                  .summary = "Try the rules of route and place in a simulation, beside simpler ones",
                  .example = "kedge simulate placement --nodes nodes.csv --links links.csv --plot placement.svg",
                  .parameters = {{"EXPERIMENT", "", "routing, placement or thresholds; the last two need a topology",
                                  into(flags->experiment), true},
                                 {"--plot", "FILE", "Draw the results as SVG", into(flags->plot)},
                                 {"--runs", "N", "How many runs to average (default: 10)", into(flags->runs, 1, 100)},
                                 {"--seed", "N", "That of the first run, which is the one drawn over time (default: 1)",
                                  into(flags->seed, 0, UINT32_MAX)},
                                 {"--crowd", "N", "For routing: the most clients (default: 300)",
                                  into(flags->crowd, CrowdSetting::kFewestClients, 2000)},
                                 {"--ttl", "TIME", "For routing: how long a client keeps an answer (default: 100s)",
                                  into(flags->ttl)},
                                 {"--report-every", "TIME", "For routing: the time between load reports (default: 30s)",
                                  into(flags->report_time)}},
                  .run = [flags](const Common& common) { return simulate(*flags, common); }};
  add_flags(command, flags->topology);
  add_flags(command, flags->thresholds);
  return command;
}

}  // namespace khazana::tools::edge::placement
