#include "tools/development/bench/report.h"

#include <fmt/core.h>

#include <array>

#include "tools/shared/cli/json.h"

namespace khazana::tools::bench {
namespace {

std::string latency(double microseconds) {
  return microseconds < 1000 ? fixed_point(microseconds) + " µs" : fixed_point(microseconds / 1000) + " ms";
}

std::string cell(const Figures& figures, const std::string& unit) {
  const std::string text =
      fmt::format("{} {}, spread {:.0f}%", fixed_point(figures.median), unit, figures.spread * 100);
  return figures.p50_us ? fmt::format("{}; p50 {}, p99 {}", text, latency(*figures.p50_us), latency(*figures.p99_us))
                        : text;
}

std::string row(const Outcome& outcome) {
  const Comparison& comparison = outcome.comparison;
  std::string figures = " | | ";
  if (const auto& summary = outcome.summary) {
    figures = fmt::format("{} | {} | **{}** ({} to {})", cell(summary->khazana, comparison.unit),
                          cell(summary->peer, comparison.unit), fixed_point(summary->ratio),
                          fixed_point(summary->ratio_min), fixed_point(summary->ratio_max));
  }
  return fmt::format("| `{}`{} | {} | {} | {:g} | {} | {} |\n", comparison.name,
                     outcome.size == Size::quick ? ", quick" : "", comparison.peer, figures, comparison.target,
                     name_of(outcome.verdict), outcome.summary ? comparison.note : printable(outcome.reason));
}

Json json_of(const Figures& figures) {
  return {{"median", figures.median},
          {"spread", figures.spread},
          {"p50_us", figures.p50_us ? Json(*figures.p50_us) : Json()},
          {"p99_us", figures.p99_us ? Json(*figures.p99_us) : Json()}};
}

Json json_of(const Outcome& outcome) {
  const Comparison& comparison = outcome.comparison;
  const auto& summary = outcome.summary;
  return {{"name", comparison.name},
          {"work", comparison.work},
          {"quick", outcome.size == Size::quick},
          {"peer", comparison.peer},
          {"ratio", summary ? Json(summary->ratio) : Json()},
          {"ratio_min", summary ? Json(summary->ratio_min) : Json()},
          {"ratio_max", summary ? Json(summary->ratio_max) : Json()},
          {"target", comparison.target},
          {"result", name_of(outcome.verdict)},
          {"reason", summary ? Json() : Json(outcome.reason)},
          {"note", comparison.note.empty() ? Json() : Json(comparison.note)},
          {"unit", comparison.unit},
          {"khazana_figures", summary ? json_of(summary->khazana) : Json()},
          {"peer_figures", summary ? json_of(summary->peer) : Json()}};
}

}  // namespace

const char* name_of(Verdict verdict) {
  constexpr std::array kNames{"met", "missed", "skipped", "failed"};
  return kNames.at(static_cast<std::size_t>(verdict));
}

std::string fixed_point(double value) {
  const int decimals = value >= 100 ? 0 : (value >= 10 ? 1 : 2);
  return fmt::format("{:.{}f}", value, decimals);
}

std::string as_table(const std::vector<Outcome>& outcomes) {
  std::string text =
      "| name | peer | Khazana's figures | the peer's | ratio | target | result | note |\n"
      "|---|---|---|---|---|---|---|---|\n";
  for (const Outcome& outcome : outcomes) {
    text += row(outcome);
  }
  return text;
}

std::string as_json(const std::vector<Outcome>& outcomes) {
  Json list = Json::array();
  for (const Outcome& outcome : outcomes) {
    list.push_back(json_of(outcome));
  }
  return to_line(list);
}

plot::Figures as_figures(const std::vector<Outcome>& outcomes) {
  plot::Figures figures;
  for (const Outcome& outcome : outcomes) {
    const Comparison& comparison = outcome.comparison;
    plot::Figure figure{.title = comparison.name + ", " + comparison.unit, .x_label = "run"};
    for (std::size_t run = 0; run < outcome.runs.khazana.size(); ++run) {
      figure.add("Khazana", static_cast<double>(run + 1), outcome.runs.khazana[run].figure);
      figure.add(comparison.peer, static_cast<double>(run + 1), outcome.runs.peer[run].figure);
    }
    if (!figure.series.empty()) {
      figures.push_back(std::move(figure));
    }
  }
  return figures;
}

}  // namespace khazana::tools::bench
