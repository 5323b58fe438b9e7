#include "kserver/core/cluster/other_clusters.h"

#include <fmt/core.h>

#include <algorithm>

#include "kserver/core/cluster/holdings.h"

namespace khazana::core {
namespace {

/// A server dials a missing peer every few seconds, so a longer silence means that it has stopped.
constexpr Duration kOtherClusterMemory = std::chrono::seconds(12);
/// A server that was pointed here by mistake calls only once, and then stops.
constexpr Duration kPersistentCalling = std::chrono::milliseconds(500);
constexpr std::size_t kMostForeignCallers = 256;

}  // namespace

bool OtherClusters::is_recent(Time met) const { return context_.now() < met + kOtherClusterMemory; }

void OtherClusters::on_answered(const std::string& address) {
  std::erase_if(answered_, [&](const auto& each) { return !is_recent(each.second); });
  if (answered_.insert_or_assign(address, context_.now()).second) {
    context_.driver.log(LogLevel::warning, describe_answer(address) + ' ' + describe_holdings(context_));
  }
}

void OtherClusters::on_called(const PeerInfo& caller) {
  std::erase_if(callers_, [&](const auto& each) { return !is_recent(each.second.last); });
  if (callers_.size() >= kMostForeignCallers && !callers_.contains(caller.address)) {
    return;
  }
  const bool logged = !describe_callers().empty();
  const Time now = context_.now();
  callers_.try_emplace(caller.address, Caller{caller.name, now, now}).first->second.last = now;
  if (const std::string problem = describe_callers(); !logged && !problem.empty()) {
    context_.driver.log(LogLevel::warning, fmt::format("{} {} That may change: ask kctl status before you act.",
                                                       problem, describe_holdings(context_)));
  }
}

void OtherClusters::forget(const std::string& address) {
  answered_.erase(address);
  callers_.erase(address);
}

std::string OtherClusters::describe_callers() const {
  const auto keeps_calling = [&](const auto& each) {
    return is_recent(each.second.last) && each.second.last >= each.second.first + kPersistentCalling;
  };
  const auto caller = std::ranges::find_if(callers_, keeps_calling);
  if (caller == callers_.end()) {
    return "";
  }
  const auto others = std::ranges::count_if(callers_, keeps_calling) - 1;
  return fmt::format(
      "{0} ({1}){2} of another cluster {3} calling. If this server was in that cluster and lost its folder, it has "
      "created a second one: restore its backup, or start it with an empty data folder and --join {1}. If not, retire "
      "there the server that had this address.",
      printable(caller->second.name), printable(caller->first), others > 0 ? fmt::format(" and {} more", others) : "",
      others > 0 ? "keep" : "keeps");
}

std::string OtherClusters::describe_answer(const std::string& address) const {
  return fmt::format(
      "the server at {} belongs to another cluster. If it lost its folder and has created a second one, restore its "
      "backup, or start that server with an empty data folder and --join {}; kctl status there says what has been "
      "written to it since.",
      printable(address), printable(context_.options.address));
}

std::vector<std::string> OtherClusters::problems() const {
  std::vector<std::string> problems;
  if (std::string callers = describe_callers(); !callers.empty()) {
    problems.push_back(std::move(callers));
  }
  for (const auto& [address, last] : answered_) {
    if (is_recent(last)) {
      problems.push_back(describe_answer(address));
    }
  }
  if (!problems.empty()) {
    problems.front() += ' ' + describe_holdings(context_);
  }
  return problems;
}

}  // namespace khazana::core
