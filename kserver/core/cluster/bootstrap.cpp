#include "kserver/core/cluster/bootstrap.h"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>
#include <utility>

#include "kserver/core/runtime/deadline.h"
#include "schema/require.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostCallersRemembered = 4096;

using JoinGraph = std::map<Incarnation, std::vector<Incarnation>>;

/// The result includes `start`.
std::set<Incarnation> reachable_from(Incarnation start, const JoinGraph& graph) {
  std::set<Incarnation> reached{start};
  for (std::vector<Incarnation> next{start}; !next.empty();) {
    const auto edges = graph.find(next.back());
    next.pop_back();
    if (edges != graph.end()) {
      std::ranges::copy_if(edges->second, std::back_inserter(next),
                           [&](Incarnation to) { return reached.insert(to).second; });
    }
  }
  return reached;
}

}  // namespace

Bootstrap::Bootstrap(Context& context) : context_(context) {
  for (const std::string& address : context_.options.join) {
    probes_.try_emplace(address);
  }
  reports_[context_.incarnation] = {.incarnation = context_.incarnation, .name = context_.identity.name};
  update();
}

void Bootstrap::on_answer(const std::string& address, const std::vector<JoinReport>& reports) {
  require(!reports.empty(), "an answer starts with its sender's own report");
  probes_[address].newcomer = reports.front().incarnation;
  for (const JoinReport& report : reports) {
    const auto known = reports_.find(report.incarnation);
    if (report.incarnation != context_.incarnation &&
        (known == reports_.end() || known->second.serial < report.serial)) {
      reports_[report.incarnation] = report;
      news_ = true;
    }
  }
  update();
  log_long_wait();
}

void Bootstrap::on_no_answer(const std::string& address, std::string_view why) {
  Probe& probe = probes_[address];
  // A server behind NAT may be unable to dial the address at which the others reach it.
  probe.newcomer = address == context_.options.address ? context_.incarnation : Incarnation::none;
  probe.why_not = why;
  if (probe.newcomer == Incarnation::none && !std::exchange(probe.logged, true)) {
    context_.driver.log(LogLevel::warning, fmt::format("cannot join {}: {}; still trying", printable(address), why));
  }
  update();
}

void Bootstrap::on_called(const ServerHello& hello) {
  if (callers_.size() < kMostCallersRemembered && callers_.emplace(hello.incarnation, hello.root).second) {
    news_ = true;
  }
}

void Bootstrap::update() {
  JoinReport& own = reports_.at(context_.incarnation);
  std::vector<Incarnation> met;
  std::string waits_for;
  for (const auto& [address, probe] : probes_) {
    if (probe.newcomer != Incarnation::none) {
      met.push_back(probe.newcomer);
    } else if (waits_for.empty()) {
      waits_for = address;
    }
  }
  if (met != own.met || waits_for != own.waits_for) {
    own = {own.incarnation, own.name, own.serial + 1, std::move(met), std::move(waits_for)};
    news_ = true;
  }

  JoinGraph graph;
  for (const auto& [incarnation, report] : reports_) {
    graph[incarnation] = report.met;
  }
  const std::set<Incarnation> group = reachable_from(context_.incarnation, graph);
  std::erase_if(reports_, [&](const auto& each) { return !group.contains(each.first); });
  due_ = reports_.size() == group.size() && is_first_of_group();
}

bool Bootstrap::is_first_of_group() const {
  JoinGraph backwards;
  for (const auto& [incarnation, report] : reports_) {
    if (!report.waits_for.empty() ||
        std::tie(report.name, incarnation) < std::tie(context_.identity.name, context_.incarnation)) {
      return false;
    }
    for (const Incarnation met : report.met) {
      backwards[met].push_back(incarnation);
    }
  }
  return reachable_from(context_.incarnation, backwards).size() == reports_.size();
}

std::vector<JoinReport> Bootstrap::reports() const {
  std::vector<JoinReport> reports{reports_.at(context_.incarnation)};
  // While this server waits for its own list, no server that leads to it can bootstrap, so the other reports are of no
  // use.
  for (const auto& [incarnation, report] : reports_) {
    if (incarnation != context_.incarnation && reports.front().waits_for.empty()) {
      reports.push_back(report);
    }
  }
  return reports;
}

bool Bootstrap::take_news() { return std::exchange(news_, false); }

std::string Bootstrap::describe_wait() const {
  std::vector<std::string> missing;
  for (const auto& [address, probe] : probes_) {
    if (probe.newcomer == Incarnation::none) {
      missing.push_back(fmt::format("{} ({})", printable(address), probe.why_not));
    }
  }
  if (!missing.empty()) {
    return fmt::format("it waits for {}", fmt::join(missing, ", "));
  }
  for (const auto& [incarnation, report] : reports_) {
    if (!report.waits_for.empty()) {
      return fmt::format("{} is new too, and waits for {}", printable(report.name), printable(report.waits_for));
    }
  }
  return "the servers that it is to join are new too, and one of them is about to found the cluster";
}

void Bootstrap::log_long_wait() {
  std::string wait = reports_.at(context_.incarnation).waits_for.empty() ? describe_wait() : "";
  if (wait != wait_) {
    wait_ = std::move(wait);
    wait_began_ = context_.now();
    wait_logged_ = false;
  } else if (!wait_.empty() && context_.now() >= wait_began_ + kTimeToRecover && !std::exchange(wait_logged_, true)) {
    context_.driver.log(LogLevel::warning, fmt::format("cannot join yet: {}", wait_));
  }
}

}  // namespace khazana::core
