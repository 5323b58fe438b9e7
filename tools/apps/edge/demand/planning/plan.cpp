#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <memory>
#include <optional>

#include "tools/apps/edge/demand/commands.h"
#include "tools/apps/edge/demand/planning/gateway_plan.h"
#include "tools/apps/edge/demand/planning/pins.h"
#include "tools/apps/edge/demand/planning/storage_plan.h"
#include "tools/apps/edge/demand/report.h"
#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::demand {
namespace {

struct PlanFlags {
  LogFlags logs;
  ClientGroups local;
  TopologyFlags topology;
  std::string site;
  std::optional<std::uint64_t> storage;
  std::optional<double> shielding;
  bool by_folder = false;
  bool with_mutable = false;
  bool lists = false;
  bool applies = false;
};

struct Source {
  std::string root;  ///< Empty if it was not given.
  std::vector<std::string> files;
};

/// A word is PATH=LOG, unless a file has that name.
std::vector<Source> sources_in(const PlanFlags& flags) {
  std::vector<Source> sources;
  for (const std::string& word : flags.logs.files) {
    const std::size_t mark = ::access(word.c_str(), F_OK) == 0 ? std::string::npos : word.find('=');
    std::string root = mark == std::string::npos ? flags.site : word.substr(0, mark);
    root.resize(root.size() - (root.size() > 1 && root.ends_with('/') ? 1 : 0));
    auto source = root.empty() ? sources.end() : std::ranges::find(sources, root, &Source::root);
    source = source == sources.end() ? sources.insert(source, {root}) : source;
    source->files.push_back(mark == std::string::npos ? word : word.substr(mark + 1));
  }
  return sources;
}

Status check_plan_flags(const PlanFlags& flags, const std::vector<Source>& sources) {
  if (flags.storage && flags.shielding) {
    return fail(ErrorCode::invalid, "give either --storage or --shield");
  }
  const auto unnamed = std::ranges::find(sources, "", &Source::root);
  if (flags.applies && unnamed != sources.end()) {
    return fail(about(unnamed->files.front(),
                      Error{ErrorCode::invalid, "--apply must know its site; give PATH=LOG, or --site PATH"}));
  }
  return {};
}

Json site_json(const StoragePlan::Site& site) {
  const StoragePlan::Shielding shielding = shielding_of({&site, 1});
  Json paths = Json::array();
  for (const Popularity& document : site.chosen) {
    paths.push_back(json_text(site.source->log.documents[document.document].path));
  }
  return {{"name", json_text(site.name)},
          {"bytes_a_day", site.all.remote_bytes / site.source->days()},
          {"lambda", site.lambda},
          {"share", site.share},
          {"bytes", totals_of(site.chosen).bytes},
          {"expected_shielding", shielding.expected},
          {"logged_shielding", shielding.traffic},
          {"documents", paths}};
}

Row site_row(const StoragePlan::Site& site) {
  const StoragePlan::Shielding shielding = shielding_of({&site, 1});
  return {rounded_size(static_cast<std::uint64_t>(site.all.remote_bytes / site.source->days())),
          fmt::format("{:.2e}", site.lambda),
          rounded_size(site.share),
          std::to_string(site.chosen.size()),
          percent(shielding.expected),
          percent(shielding.traffic),
          printable(site.name)};
}

void report_split(Report& report, const StoragePlan& plan, std::uint64_t storage) {
  std::vector<Row> rows{{"traffic a day", "lambda", "share", "documents", "expected", "in the log", "site"}};
  Totals chosen;
  for (const StoragePlan::Site& site : plan.sites) {
    rows.push_back(site_row(site));
    report.json["sites"].push_back(site_json(site));
    chosen.add(totals_of(site.chosen));
  }
  const StoragePlan::Shielding shielding = shielding_of(plan.sites);
  report.json["storage"] = storage;
  report.json["expected_shielding"] = shielding.expected;
  report.json["logged_shielding"] = shielding.traffic;
  report.text += fmt::format(
      "\n{}\n{} is expected to shield {} of remote traffic.\n"
      "The {} documents chosen take {}, and drew {} of it, and {} of remote reads.\n",
      columns(rows), rounded_size(storage), percent(shielding.expected), chosen.documents, rounded_size(chosen.bytes),
      percent(shielding.traffic), percent(shielding.reads));
}

void report_chosen(Report& report, const StoragePlan& plan) {
  std::vector<Row> rows{{"remote reads", "size", "document"}};
  for (const StoragePlan::Site& site : plan.sites) {
    for (const Popularity& each : site.chosen) {
      rows.push_back({std::to_string(each.remote_reads), rounded_size(each.bytes),
                      printable(site.source->name + site.source->log.documents[each.document].path)});
    }
  }
  report.text += "\n" + columns(rows);
}

plot::Figure figure_of_shielding(StoragePlan plan) {
  plot::Figure figure{"Remote traffic shielded, %", "storage, % of the data"};
  for (const double hundredths : {0.5, 1.0, 2.0, 4.0, 10.0, 25.0, 50.0, 100.0}) {
    plan.split(static_cast<std::uint64_t>(hundredths / 100 * plan.bytes_of_all_documents()));
    figure.add("expected", hundredths, 100 * shielding_of(plan.sites).expected);
    figure.add("in the log", hundredths, 100 * shielding_of(plan.sites).traffic);
  }
  return figure;
}

Status apply_plan(Report& report, const StoragePlan& plan, const Client& client) {
  return pin_plan(client, plan).map([&](const PinCounts& counts) {
    report.json["pinned"] = counts.pinned;
    report.json["unpinned"] = counts.unpinned;
    report.text += fmt::format("\n{} documents are pinned; {} no longer are.\n", counts.pinned, counts.unpinned);
  });
}

Status make_plan(const PlanFlags& flags, const Common& common) {
  const std::vector<Source> sources = sources_in(flags);
  const auto map = check_plan_flags(flags, sources).and_then([&] { return read_client_map(flags.topology); });
  if (!map) {
    return fail(map.error());
  }
  Report report;
  std::deque<SiteLog> logs;
  StoragePlan plan;
  for (const Source& source : sources) {
    Result<SiteLog> log = read_site_log(source.files, flags.logs, flags.local, source.root, common.client);
    if (!log) {
      return fail(log.error());
    }
    report.add_log(log->log);
    plan.add_sites(logs.emplace_back(std::move(*log)), flags.by_folder, flags.with_mutable);
  }
  const std::uint64_t storage = flags.storage ? *flags.storage : plan.storage_for(flags.shielding.value_or(0.9));
  plan.split(storage);
  report_split(report, plan, storage);
  report.figures.push_back(figure_of_shielding(plan));
  if (flags.lists) {
    report_chosen(report, plan);
  }
  if (*map) {
    report_gateways(report, **map, plan, flags.topology.gateways);
  }
  const auto apply = [&](const Client& client) { return apply_plan(report, plan, client); };
  const Status applied = flags.applies ? Client::connect(common.client).and_then(apply) : Status();
  return applied.and_then([&] { return report.show(common, flags.logs); });
}

}  // namespace

Command plan_command() {
  const auto flags = std::make_shared<PlanFlags>();
  Command command{
      .name = "plan",
      .summary = "Split a gateway's storage among its sites, and say where gateways should go",
      .example = "kedge plan /news=news.log /shop=shop.log.gz --storage 64MiB --apply",
      .parameters = {{"--storage", "SIZE", "What the gateway may pin",
                      [flags](const std::string& word) { return size_into(flags->storage.emplace())(word); }},
                     {"--shield", "SHARE",
                      "Or: find the storage that serves this share of remote traffic (default: 0.9)",
                      [flags](const std::string& word) { return into(flags->shielding.emplace(), 0, 1)(word); }},
                     {"--site", "PATH", "The site of each LOG that is not given as PATH=LOG (default: each is its own)",
                      into(flags->site)},
                     {"--by-folder", "", "Take each top folder of a log for a site", into(flags->by_folder)},
                     {"--mutable", "", "Choose mutable documents too", into(flags->with_mutable)},
                     {"--list", "", "Print the chosen documents", into(flags->lists)},
                     {"--apply", "", "Pin them at this server, and unpin the sites' other documents",
                      into(flags->applies)}},
      .run = [flags](const Common& common) { return make_plan(*flags, common); }};
  add_local_flag(command, flags->local);
  add_topology_flags(command, flags->topology);
  add_log_flags(command, flags->logs);
  return command;
}

}  // namespace khazana::tools::edge::demand
