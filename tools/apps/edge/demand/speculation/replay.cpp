#include <fmt/format.h>

#include <array>
#include <cmath>
#include <memory>

#include "tools/apps/edge/demand/commands.h"
#include "tools/apps/edge/demand/report.h"
#include "tools/apps/edge/demand/speculation/trace_replay.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::demand {
namespace {

struct ReplayFlags {
  LogFlags logs;
  ReplayOptions options;
  std::uint64_t most_bytes = 15 * limits::kKiB;
  Duration session = std::chrono::hours(1);
};

struct Metric {
  const char* key;
  const char* title;
};
constexpr std::array<Metric, 4> kMetrics{
    {{"traffic", "Traffic"}, {"load", "Server load"}, {"time", "Service time"}, {"misses", "Byte miss rate"}}};

struct Point {
  double threshold = 0;
  std::array<double, kMetrics.size()> ratios{};  ///< To the same clients without speculation.

  [[nodiscard]] double traffic() const { return ratios[0]; }
  [[nodiscard]] double time() const { return ratios[2]; }
};

struct Variant {
  std::string name;
  ClientModel clients;
  SpeculationRule rule;
  std::vector<Point> points;
};

std::vector<Variant> variants_for(const ReplayFlags& flags) {
  return {{"baseline"},
          {"size limit " + format_size(flags.most_bytes), {}, {.most_bytes = flags.most_bytes}},
          {"session cache " + format_duration(flags.session), {.session = flags.session}},
          {"cooperative", {Delivery::cooperative}},
          {"hints", {Delivery::hint}}};
}

void measure(const TraceReplay& replay, Variant& variant) {
  constexpr int kThresholds = 20;
  const auto ratio = [](double with, double without) { return without > 0 ? with / without : 1; };
  const Costs plain = replay.play_without_speculation(variant.clients);
  for (int step = kThresholds; step > 0; --step) {
    variant.rule.threshold = 1.0 * step / kThresholds;
    const Costs costs = replay.play(variant.clients, variant.rule);
    variant.points.push_back(
        {variant.rule.threshold,
         {ratio(costs.sent_bytes, plain.sent_bytes), ratio(costs.requests, plain.requests),
          ratio(costs.service_time(), plain.service_time()), ratio(costs.missed_bytes, plain.missed_bytes)}});
  }
}

Row point_row(Row row, const Point& point) {
  row.push_back(fmt::format("{:.2f}", point.threshold));
  for (const double ratio : point.ratios) {
    row.push_back(fmt::format("{:+.1f}%", 100 * (ratio - 1)));
  }
  return row;
}

Json point_json(const Point& point) {
  Json json{{"threshold", point.threshold}};
  for (std::size_t i = 0; i < kMetrics.size(); ++i) {
    json[kMetrics.at(i).key] = point.ratios.at(i);
  }
  return json;
}

void report_thresholds(Report& report, const Variant& variant) {
  std::vector<Row> rows{{"threshold", "traffic", "server load", "service time", "miss rate"}};
  Json points;
  for (const Point& point : variant.points) {
    rows.push_back(point_row({}, point));
    points.push_back(point_json(point));
  }
  report.text += fmt::format("\n{}\n{}", variant.name, columns(rows));
  report.json["variants"].push_back({{"name", variant.name}, {"points", points}});
}

/// The one with the least service time, or null.
const Point* best_within(const Variant& variant, double most_traffic) {
  const Point* best = nullptr;
  for (const Point& point : variant.points) {
    best = point.traffic() <= most_traffic && (best == nullptr || point.time() < best->time()) ? &point : best;
  }
  return best;
}

void report_budgets(Report& report, const std::vector<Variant>& variants) {
  std::vector<Row> rows{{"budget", "variant", "threshold", "traffic", "server load", "service time", "miss rate"}};
  for (const int budget : {5, 10, 50}) {
    for (const Variant& variant : variants) {
      const Point* best = best_within(variant, 1 + budget / 100.0);
      const Row start{fmt::format("{}%", budget), variant.name};
      rows.push_back(best != nullptr ? point_row(start, *best) : Row{start[0], start[1], "none"});
      report.json["budgets"].push_back({{"extra_traffic", budget / 100.0},
                                        {"variant", variant.name},
                                        {"best", best != nullptr ? point_json(*best) : Json()}});
    }
  }
  report.text += "\nthe best threshold within a budget of extra traffic\n" + columns(rows);
}

plot::Figure figure_of_metric(std::size_t metric, const std::vector<Variant>& variants) {
  plot::Figure figure{.title = fmt::format("{}, % of that without speculation", kMetrics.at(metric).title),
                      .x_label = "threshold",
                      .log_x = false};
  for (const Variant& variant : variants) {
    for (const Point& point : variant.points) {
      figure.add(variant.name, point.threshold, 100 * point.ratios.at(metric));
    }
  }
  return figure;
}

plot::Figure figure_of_gains(const Variant& variant) {
  plot::Figure figure{.title = "Saved, %: " + variant.name, .x_label = "extra traffic, up to 50%", .log_x = false};
  for (std::size_t metric = 1; metric < kMetrics.size(); ++metric) {
    figure.add(kMetrics.at(metric).title, 0, 0);
    for (const Point& point : variant.points) {
      if (point.traffic() <= 1.5) {
        figure.add(kMetrics.at(metric).title, std::max(0.0, 100 * (point.traffic() - 1)),
                   100 * (1 - point.ratios.at(metric)));
      }
    }
  }
  return figure;
}

Status replay_log(const ReplayFlags& flags, const Common& common) {
  const Result<WebLog> log = read_web_log(flags.logs.files, flags.logs.naming(), flags.logs.proxies);
  if (!log) {
    return fail(log.error());
  }
  const TraceReplay replay(*log, flags.options);
  Report report;
  report.add_log(*log);
  report.json["trained"] = replay.training_reads();
  report.json["tested"] = replay.tested_reads();
  report.text +=
      fmt::format("trained on the first {} reads, and tested on the next {}; {} had no size\n", replay.training_reads(),
                  replay.tested_reads(), log->reads.size() - replay.training_reads() - replay.tested_reads());

  std::vector<Variant> variants = variants_for(flags);
  for (Variant& variant : variants) {
    measure(replay, variant);
    report_thresholds(report, variant);
  }
  report_budgets(report, variants);
  for (std::size_t metric = 0; metric < kMetrics.size(); ++metric) {
    report.figures.push_back(figure_of_metric(metric, variants));
  }
  for (const Variant& variant : variants) {
    if (&variant == &variants.front() || variant.clients.delivery == Delivery::cooperative) {
      report.figures.push_back(figure_of_gains(variant));
    }
  }
  return report.show(common, flags.logs);
}

}  // namespace

Command replay_command() {
  const auto flags = std::make_shared<ReplayFlags>();
  Command command{
      .name = "replay",
      .summary = "Measure on a log what speculation would save, and cost",
      .example = "kedge replay access.log --plot replay.svg",
      .parameters = {{"--train", "SHARE", "The share of the reads that is only for training (default: 0.5)",
                      into(flags->options.training_share, 0, 1)},
                     {"--update", "TIME", "How often the model learns what came since (default: 1d; 0 for never)",
                      into(flags->options.update)},
                     {"--max-size", "SIZE", "For the variant with a size limit (default: 15KiB)",
                      size_into(flags->most_bytes)},
                     {"--session", "TIME",
                      "For the variant whose caches last a session: the pause that ends one (default: 1h)",
                      into(flags->session)}},
      .run = [flags](const Common& common) { return replay_log(*flags, common); }};
  add_dependency_flags(command, flags->options.dependencies);
  add_log_flags(command, flags->logs);
  return command;
}

}  // namespace khazana::tools::edge::demand
