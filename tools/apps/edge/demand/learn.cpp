#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "tools/apps/edge/demand/commands.h"
#include "tools/apps/edge/demand/model_file.h"
#include "tools/apps/edge/demand/report.h"
#include "tools/apps/edge/demand/site_log.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::demand {
namespace {

struct LearnFlags {
  LogFlags logs;
  DependencyOptions dependencies;
  ClientGroups local;
  std::string site;
  std::string model;
  std::uint64_t top = 10;
};

void report_popularity(Report& report, const SiteLog& site) {
  const Totals all = totals_of(site.ranking);
  const Fit fit = fit_lambda(site.ranking);
  report.json["bytes"] = all.bytes;
  report.json["lambda"] = fit.lambda;
  report.json["fit_error"] = fit.worst_error;

  plot::Figure figure{"Remote demand for the most popular data, %", "% of all bytes"};
  std::vector<Row> rows{{"most popular", "bytes", "documents", "remote reads", "remote traffic", "by lambda"}};
  for (const double hundredths : {0.1, 0.5, 1.0, 4.0, 10.0, 25.0, 50.0, 100.0}) {
    const auto bytes = static_cast<std::uint64_t>(hundredths / 100 * all.bytes);
    const Totals first = totals_of(fill_storage(site.ranking, bytes));
    const double reads = share_of(first.remote_reads, all.remote_reads);
    const double traffic = share_of(first.remote_bytes, all.remote_bytes);
    const double expected = -std::expm1(-fit.lambda * bytes);
    rows.push_back({fmt::format("{:g}%", hundredths), rounded_size(bytes), std::to_string(first.documents),
                    percent(reads), percent(traffic), percent(expected)});
    report.json["popularity"].push_back(
        {{"bytes", bytes}, {"documents", first.documents}, {"reads", reads}, {"traffic", traffic}});
    figure.add("reads", hundredths, 100 * reads);
    figure.add("traffic", hundredths, 100 * traffic);
    figure.add("traffic, by lambda", hundredths, 100 * expected);
  }
  report.text += fmt::format("\nlambda is {:.3e} a byte, and fits to within {} of the traffic\n{}", fit.lambda,
                             percent(fit.worst_error), columns(rows));
  report.figures.push_back(figure);
}

std::string_view stability_of(const SiteLog& site, DocumentId document) {
  const StoredDocument* stored = site.find(document);
  return stored == nullptr ? "unknown" : stored->is_mutable ? "mutable" : "stable";
}

void report_classes(Report& report, const SiteLog& site, const LearnFlags& flags) {
  std::vector<Row> rows{{"audience", "mutable", "stable", "unknown"}};
  for (const Audience audience : {Audience::remote, Audience::global, Audience::local}) {
    Row row{std::string(to_string(audience))};
    for (const char* stability : {"mutable", "stable", "unknown"}) {
      const auto count = std::ranges::count_if(site.ranking, [&](const Popularity& each) {
        return each.audience() == audience && stability_of(site, each.document) == stability;
      });
      report.json["classes"][row.front()][stability] = count;
      row.push_back(std::to_string(count));
    }
    rows.push_back(row);
  }
  report.text += "\n" + columns(rows);
  report.text += flags.local.empty() ? "Without --local, every client is remote.\n" : "";
  report.text += site.stored ? "" : "Without --site, no document's versions are known.\n";
}

void report_top_documents(Report& report, const SiteLog& site, std::size_t top) {
  std::vector<Row> rows{{"remote reads", "local reads", "size", "audience", "versions", "document"}};
  report.json["top"] = Json::array();
  for (const Popularity& each : std::span(site.ranking).first(std::min(top, site.ranking.size()))) {
    const std::string& path = site.log.documents[each.document].path;
    const std::string audience(to_string(each.audience()));
    const std::string stability(stability_of(site, each.document));
    rows.push_back({std::to_string(each.remote_reads), std::to_string(each.local_reads), rounded_size(each.bytes),
                    audience, stability, printable(path)});
    report.json["top"].push_back({{"path", json_text(path)},
                                  {"bytes", each.bytes},
                                  {"remote_reads", each.remote_reads},
                                  {"local_reads", each.local_reads},
                                  {"audience", audience},
                                  {"versions", stability}});
  }
  report.text += "\n" + columns(rows);
}

void report_pair_counts(Report& report, const Model& model) {
  constexpr int kSteps = 20;
  std::array<double, kSteps + 1> direct{};
  std::array<double, kSteps + 1> chained{};
  std::size_t pairs = 0;
  for (const Successors& row : model.rows) {
    pairs += row.size();
    for (const Successor& each : row) {
      direct.at(std::lround(each.direct * kSteps)) += each.direct > 0 ? 1 : 0;
      chained.at(std::lround(each.chained * kSteps)) += 1;
    }
  }
  plot::Figure figure{.title = "Pairs of documents", .x_label = "chance that one follows the other", .log_x = false};
  for (int step = 0; step <= kSteps; ++step) {
    figure.add("P", 1.0 * step / kSteps, direct.at(step));
    figure.add("P*", 1.0 * step / kSteps, chained.at(step));
  }
  report.figures.push_back(figure);
  report.json["pairs"] = pairs;
  report.text += fmt::format("\n{} pairs among {} documents\n", pairs, model.documents.size());
}

/// The likeliest successor of each of the most read documents.
void report_top_pairs(Report& report, const Model& model, std::size_t top) {
  std::vector<Row> rows{{"P", "P*", "document, and its likeliest successor"}};
  report.json["top_pairs"] = Json::array();
  for (std::size_t i = 0; i < model.rows.size() && rows.size() <= top; ++i) {
    if (!model.rows[i].empty()) {
      const Successor& next = model.rows[i].front();
      const std::string& from = model.documents[i].path;
      const std::string& to = model.documents[next.document].path;
      rows.push_back({fmt::format("{:.2f}", next.direct), fmt::format("{:.2f}", next.chained),
                      printable(from) + " -> " + printable(to)});
      report.json["top_pairs"].push_back(
          {{"from", json_text(from)}, {"to", json_text(to)}, {"p", next.direct}, {"closure", next.chained}});
    }
  }
  report.text += rows.size() > 1 ? columns(rows) : "";
}

Status learn(const LearnFlags& flags, const Common& common) {
  const Result<SiteLog> site = read_site_log(flags.logs.files, flags.logs, flags.local, flags.site, common.client);
  if (!site) {
    return fail(site.error());
  }
  const Model model = build_model(site->log, flags.dependencies);
  Report report;
  report.add_log(site->log);
  report_popularity(report, *site);
  report_classes(report, *site, flags);
  report_top_documents(report, *site, flags.top);
  report_pair_counts(report, model);
  report_top_pairs(report, model, flags.top);
  const Status saved = flags.model.empty() ? Status() : save_model(flags.model, model);
  return saved.and_then([&] { return report.show(common, flags.logs); });
}

}  // namespace

Command learn_command() {
  const auto flags = std::make_shared<LearnFlags>();
  Command command{.name = "learn",
                  .summary = "Find in a site's logs what is popular, and what follows what",
                  .example = "kedge learn access.log access.log.1.gz --local 10.0.0.0/8 --model site.json",
                  .parameters = {{"--model", "FILE", "Save the dependencies, for serve --model", into(flags->model)},
                                 {"--site", "PATH", "Read the documents' sizes and versions there", into(flags->site)},
                                 {"--top", "N", "How many documents to list (default: 10)",
                                  into(flags->top, 0, WebLog::kMostNames)}},
                  .run = [flags](const Common& common) { return learn(*flags, common); }};
  add_local_flag(command, flags->local);
  add_dependency_flags(command, flags->dependencies);
  add_log_flags(command, flags->logs);
  return command;
}

}  // namespace khazana::tools::edge::demand
