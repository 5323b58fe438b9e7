#include "tools/edge/demand/report.h"

#include <fmt/core.h>

#include <utility>

#include "tools/cli/console.h"
#include "tools/plot/plot.h"

namespace khazana::tools::edge::demand {

void Report::add_log(const WebLog& log) {
  const std::chrono::duration<double, std::chrono::days::period> span = log.reads.back().at - log.reads.front().at;
  text +=
      fmt::format("{} requests, {} lines skipped: {} reads of {} documents by {} clients in {:.1f} days\n",
                  log.requests, log.skipped, log.reads.size(), log.documents.size(), log.clients.size(), span.count());
  for (const auto& [key, count] : {std::pair<const char*, std::uint64_t>{"requests", log.requests},
                                   {"skipped", log.skipped},
                                   {"reads", log.reads.size()},
                                   {"documents", log.documents.size()},
                                   {"clients", log.clients.size()}}) {
    json[key] = json.value(key, std::uint64_t{0}) + count;
  }
}

Status Report::show(const Common& common, const LogFlags& flags) const {
  const Status plotted = flags.plot.empty() ? Status() : plot::save_svg(flags.plot, figures);
  return plotted.and_then([&] { return print(common.json ? to_line(json) : text); });
}

std::string percent(double share) { return fmt::format("{:.1f}%", 100 * share); }

}  // namespace khazana::tools::edge::demand
