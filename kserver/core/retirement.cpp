#include "kserver/core/retirement.h"

#include <fmt/format.h>

#include <algorithm>
#include <set>
#include <utility>

namespace khazana::core {
namespace {

constexpr Duration kRetirementDialTime = std::chrono::seconds(4);
constexpr Duration kRetirementPoll = std::chrono::milliseconds(20);

std::string and_others(Kid example, std::uint64_t count) {
  return "kid:" + to_string(example) + (count > 1 ? fmt::format(" and {} more", count - 1) : "");
}

}  // namespace

Status Retirement::check_spare() const {
  std::uint64_t homes = 0;
  Kid example;
  context_.disk.scan<record::Region>(Key(Table::region), [&](std::string_view key, const record::Region& region) {
    const Head& head = region.head;
    if (!head.removed && (head.home == context_.self() || head.heir == context_.self() ||
                          std::ranges::count(head.owed_by, context_.self()) > 0)) {
      example = {number_in(key, 8), number_in(key)};
      ++homes;
    }
    return true;
  });
  if (homes > 0) {
    return fail(ErrorCode::conflict,
                fmt::format("it is still the home of {}; rehome that first", and_others(example, homes)));
  }
  std::uint64_t waiting = 0;
  bool is_successor = false;
  regions_.for_each_loaded([&](const Copy& copy) {
    waiting += copy.tentative.empty() ? 0 : 1;
    example = copy.tentative.empty() ? example : copy.kid;
    is_successor = is_successor || copy.succession.is_successor();
  });
  if (waiting > 0) {
    return fail(ErrorCode::conflict,
                fmt::format("it has tentative updates to {}; sync that there first", and_others(example, waiting)));
  }
  return is_successor ? fail(ErrorCode::conflict, "a home is being moved to it") : Status();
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
    return fail(ErrorCode::not_found,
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
  // A server that has gone may have left its name to another, which is not the one that is meant.
  if (absent.empty()) {
    if (present != ServerId::none) {
      co_await ask(present, deadline);
    }
    co_return {};
  }
  if (!force) {
    co_return fail(ErrorCode::unavailable,
                   "not retired: it cannot be reached, and may have updates that no other "
                   "server has; if it is gone for good, add --force");
  }
  for (const ServerId server : absent) {
    links_.retire(server);
  }
  co_return {};
}

Task<> Retirement::ask(ServerId server, Deadline& deadline) {
  objections_.erase(server);
  links_.ask_to_retire(server);
  while (!context_.peers.is_retired(server)) {
    if (const auto objection = objections_.find(server); objection != objections_.end()) {
      co_return fail(ErrorCode::conflict, "not retired: " + printable(objection->second));
    }
    if (context_.now() >= deadline.at()) {
      co_return fail(ErrorCode::unknown, "outcome unknown: it was asked, and has not answered");
    }
    co_await sleep_until(context_.scheduler, context_.now() + kRetirementPoll);
  }
  co_return {};
}

}  // namespace khazana::core
