#include "tools/apps/edge/demand/report.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/shared/cli/console.h"
#include "tools/shared/plot/plot.h"

namespace khazana::tools::edge::demand {
namespace {

/// Visitors that are taken for one make unrelated reads seem to follow each other.
void warn_of_a_proxy(const WebLog& log) {
  constexpr std::size_t kLeastReads = 10;
  std::vector<std::size_t> reads(log.clients.size());
  for (const WebLog::Read& read : log.reads) {
    ++reads[read.client];
  }
  const auto most = std::ranges::max_element(reads);
  const std::string busiest = printable(log.clients[most - reads.begin()]);
  if (2 * log.proxied_reads > log.reads.size()) {
    notify(
        fmt::format("{} of {} reads came through a proxy, such as {}, whose visitors count as one client; name it "
                    "with --trusted-proxy",
                    log.proxied_reads, log.reads.size(), busiest));
  } else if (*most >= kLeastReads && 10 * *most >= 9 * log.reads.size()) {
    notify(
        fmt::format("{} of {} reads are by one client, {}; if that is a proxy, its visitors count as one: use its "
                    "own log, or run kedge serve with --trusted-proxy",
                    *most, log.reads.size(), busiest));
  }
}

}  // namespace

void Report::add_log(const WebLog& log) {
  warn_of_a_proxy(log);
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
