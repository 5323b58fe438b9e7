#include "kserver/core/admin/retirement.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <utility>

#include "kserver/core/cluster/holdings.h"
#include "kserver/core/runtime/on_exit.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

constexpr Duration kRetirementDialTime = std::chrono::seconds(4);
constexpr Duration kRetirementPoll = std::chrono::milliseconds(20);

/// Fails, naming one of `regions`, unless there are none.
Status refuse_for(const RegionTally& regions, std::string_view before, std::string_view after) {
  if (regions.count == 0) {
    return {};
  }
  const std::string others = regions.count > 1 ? fmt::format(" and {} more", regions.count - 1) : "";
  return fail(ErrorCode::conflict, Reason::in_use,
              fmt::format("{} kid:{}{}; {}", before, to_string(*regions.first.begin()), others, after));
}

void add_loaded(Holdings& holdings, const Copy& copy) {
  const ServerId self = copy.context.self();
  const RegionMetadata& metadata = copy.log.metadata();
  if (copy.is_becoming_home() || (metadata.transfer_target == self && !metadata.removed)) {
    holdings.homes.add(copy.kid);
  } else if (copy.log.exists() && (copy.cut_off_since() || metadata.home == self || may_owe_bytes(self, metadata))) {
    holdings.add(self, copy.kid, metadata);
  }
  if (!copy.tentative.empty()) {
    holdings.tentative.add(copy.kid);
  }
}

}  // namespace

Task<> Retirement::consider_request(ServerId asker, bool force) {
  // Only a loaded copy changes. So the others are read in slices, and the loaded ones in the turn that decides.
  regions_.suspend_unloading();
  const OnExit resume([this] { regions_.resume_unloading(); });
  HoldingsScan scan(context_, [this](Kid kid) { return !regions_.is_loaded(kid); });
  while (!scan.read(context_.options.tuning.slice_work)) {
    co_await context_.turn.yield();
  }
  Holdings& holdings = scan.holdings();
  regions_.for_each_loaded([&](const Copy& copy) { add_loaded(holdings, copy); });
  RegionTally copies = holdings.owed;
  for (const auto& [home, regions] : holdings.copies) {
    if (links_.find(home) == nullptr) {
      copies.add(regions);
    }
  }
  const auto check_tentative = [&] {
    return refuse_for(holdings.tentative, "it has tentative updates to", "sync that there first");
  };
  const auto check_copies = [&] {
    return force ? Status()
                 : refuse_for(copies, "it may have the last copy of bytes of",
                              "the home is out of reach or lacks bytes, so mend that first, or add --force");
  };
  const Status homeless = refuse_for(holdings.homes, "it is still the home of", "rehome that first");
  links_.answer_retire(asker, homeless.and_then(check_tentative).and_then(check_copies));
  co_return {};
}

Result<std::vector<ServerId>> Retirement::servers_named(const std::string& name) const {
  std::vector<ServerId> servers;
  std::set<std::string> others;
  for (const auto& [id, info] : context_.peers.all()) {
    if (info.name == name) {
      servers.push_back(id);
    }
    others.insert(printable(info.name));
  }
  if (servers.empty() && name == context_.identity.name) {
    return fail(ErrorCode::invalid, "a server cannot retire itself; ask another one");
  }
  const auto has_name = [&](const auto& each) { return each.second.name == name; };
  if (servers.empty() && std::ranges::none_of(context_.peers.retired(), has_name)) {
    return fail(ErrorCode::not_found, Reason::missing,
                others.empty() ? "the cluster has no other server"
                               : fmt::format("no server has that name; the others are {}", fmt::join(others, ", ")));
  }
  return servers;
}

Task<> Retirement::retire(std::string name, bool force, Deadline& deadline) {
  std::vector<ServerId> absent = co_await servers_named(name);
  ServerId present = ServerId::none;
  for (const ServerId server : absent) {
    links_.ping_soon(server);
  }
  for (const Time began = context_.now(); !absent.empty() && context_.now() < began + kRetirementDialTime;) {
    std::erase_if(absent, [&](ServerId server) {
      links_.dial(server);
      const PeerLink* link = links_.find(server);
      present = link != nullptr && link->alive_at() >= began ? server : present;
      return present == server;
    });
    deadline.extend_if_near(context_.now());
    co_await sleep_until(context_.scheduler, context_.now() + kRetirementPoll);
  }
  // A lost server's name may have been reused. If any server of that name is absent, it is the one that is meant.
  if (absent.empty()) {
    if (present != ServerId::none) {
      co_await ask(present, force, deadline);
    }
    co_return {};
  }
  if (!force) {
    co_return fail(ErrorCode::unavailable, Reason::server_unreachable,
                   "not retired: it cannot be reached, and may have updates that no other "
                   "server has; if it is gone for good, add --force");
  }
  for (const ServerId server : absent) {
    links_.retire(server);
  }
  co_return {};
}

Task<> Retirement::ask(ServerId server, bool force, Deadline& deadline) {
  objections_.erase(server);
  links_.ask_to_retire(server, force);
  while (!context_.peers.is_retired(server)) {
    if (const auto objection = objections_.find(server); objection != objections_.end()) {
      co_return fail(ErrorCode::conflict, Reason::in_use, "not retired: " + printable(objection->second));
    }
    if (context_.now() >= deadline.at()) {
      co_return outcome_unknown(Reason::timed_out, "it was asked, and has not answered");
    }
    co_await sleep_until(context_.scheduler, context_.now() + kRetirementPoll);
  }
  co_return {};
}

}  // namespace khazana::core
