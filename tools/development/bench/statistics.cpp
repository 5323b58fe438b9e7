#include "tools/development/bench/statistics.h"

#include <algorithm>
#include <cstddef>

namespace khazana::tools::bench {
namespace {

Figures figures_of(const std::vector<Run>& runs) {
  std::vector<double> values;
  std::vector<double> latencies_us;
  for (const Run& run : runs) {
    values.push_back(run.figure);
    latencies_us.insert(latencies_us.end(), run.latencies_us.begin(), run.latencies_us.end());
  }
  Figures figures{.median = median(values)};
  figures.spread = (std::ranges::max(values) - std::ranges::min(values)) / figures.median;
  if (!latencies_us.empty()) {
    figures.p50_us = percentile(latencies_us, 50);
    figures.p99_us = percentile(latencies_us, 99);
  }
  return figures;
}

}  // namespace

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return (values.at((values.size() - 1) / 2) + values.at(values.size() / 2)) / 2;
}

double percentile(std::vector<double> values, unsigned percent) {
  std::ranges::sort(values);
  const std::size_t rank = (values.size() * percent + 99) / 100;
  return values.at(std::max<std::size_t>(rank, 1) - 1);
}

Summary summarize(const Runs& runs, Better better) {
  const auto lead = [better](double ours, double theirs) {
    return better == Better::higher ? ours / theirs : theirs / ours;
  };
  std::vector<double> ratios(runs.khazana.size());
  for (std::size_t i = 0; i < ratios.size(); ++i) {
    ratios[i] = lead(runs.khazana[i].figure, runs.peer.at(i).figure);
  }
  Summary summary{figures_of(runs.khazana), figures_of(runs.peer)};
  summary.ratio = lead(summary.khazana.median, summary.peer.median);
  summary.ratio_min = std::ranges::min(ratios);
  summary.ratio_max = std::ranges::max(ratios);
  return summary;
}

}  // namespace khazana::tools::bench
