#include "kserver/core/requests/authorization.h"

#include <fmt/core.h>
#include <xxhash.h>

#include <algorithm>
#include <string>
#include <variant>
#include <vector>

#include "khazana/limits.h"
#include "kserver/core/names/lookup.h"
#include "schema/path.h"
#include "schema/write_errors.h"

namespace khazana::core {
namespace {

/// What a request needs of a key.
struct Needs {
  std::vector<const Target*> targets;
  bool write = false;
  bool whole_region = false;  ///< It reaches all of a bundle, whichever object it names.
  bool cluster_key = false;
};

// Each kind of request has its line, so that a new one cannot be forgotten.
Needs needs_of(const request::Create& create) { return {{&create.target}, true}; }
Needs needs_of(const request::Remove& remove) { return {{&remove.target}, true}; }
Needs needs_of(const request::Move& move) { return {{&move.from, &move.to}, true}; }
Needs needs_of(const request::Look& look) { return {{&look.target}}; }
Needs needs_of(const request::Get& get) { return {{&get.target}}; }
Needs needs_of(const request::Put& put) { return {{&put.target}, true}; }
Needs needs_of(const request::Open& open) { return {{&open.target}, open.mode != OpenMode::read}; }
Needs needs_of(const request::Read& /*in_a_session*/) { return {}; }
Needs needs_of(const request::List& /*in_a_session*/) { return {}; }
Needs needs_of(const request::Stage& /*in_a_session*/) { return {.write = true}; }
Needs needs_of(const request::Close& close) { return {.write = !close.conditions.empty()}; }
Needs needs_of(const request::Abort& /*in_a_session*/) { return {}; }
Needs needs_of(const request::Configure& configure) { return {{&configure.target}, !configure.settings.empty()}; }
Needs needs_of(const request::Sync& sync) { return {{&sync.target}}; }
Needs needs_of(const request::Survey& survey) { return {{&survey.target}}; }
Needs needs_of(const request::ListConflicts& list) { return {{&list.target}, false, true}; }
Needs needs_of(const request::ReadConflict& read) { return {{&read.target}, false, true}; }
Needs needs_of(const request::DropConflict& drop) { return {{&drop.target}, true, true}; }
Needs needs_of(const request::Follow& follow) { return {{&follow.target}}; }
Needs needs_of(const request::Snoop& snoop) { return {{&snoop.target}}; }
Needs needs_of(const request::Evict& evict) { return {{&evict.target}, true}; }
Needs needs_of(const request::Inspect& /*of_the_server*/) { return {.cluster_key = true}; }
Needs needs_of(const request::Backup& /*of_the_server*/) { return {.cluster_key = true}; }
Needs needs_of(const request::Rehome& /*of_the_server*/) { return {.cluster_key = true}; }
Needs needs_of(const Unrecognized& /*always_refused*/) { return {}; }
Needs needs_of(const request::Retire& /*of_the_server*/) { return {.cluster_key = true}; }

bool has_prefix(const Permissions& access) { return access.prefix.find_first_not_of('/') != std::string::npos; }

tl::unexpected<Error> outside(const Permissions& access) {
  return fail(ErrorCode::denied, Reason::key_forbids,
              fmt::format("denied: this key reaches only {}", printable(access.prefix)));
}

/// `path` is from "/".
Status check_within(const Permissions& access, const std::string& path) {
  const Result<std::vector<std::string>> prefix = split_path(access.prefix);
  return split_path(path).and_then([&](const std::vector<std::string>& names) {
    return prefix && std::ranges::mismatch(*prefix, names).in1 == prefix->end() ? Status() : outside(access);
  });
}

/// The path that the region's own record and those of its directories spell. A copy of one may be out of date.
Task<std::string> path_of(Regions& regions, const Permissions& access, Kid kid, Deadline& deadline) {
  std::string path;
  while (kid != regions.context().identity.root) {
    if (kid.empty() || path.size() > limits::kPathBytes) {
      co_return outside(access);
    }
    const Result<CopyRef> region = co_await regions.open(kid, ServerId::none, deadline).attempt();
    if (!region) {
      co_return region.error().code == ErrorCode::not_found ? outside(access) : fail(region.error());
    }
    const Place& place = (*region)->log.metadata().place;
    path = join_names(place.name, path);
    kid = place.directory;
  }
  co_return path;
}

Task<> check_target(Regions& regions, const Permissions& access, const Target& target, bool whole_region,
                    Deadline& deadline) {
  Target start;
  if (!target.start.empty()) {
    start.path = co_await path_of(regions, access, target.start, deadline);
  }
  co_await check_within(access, join_names(start.path, target.path));
  // A KID reaches what its path does, on the same evidence. A removed region can only say that it is.
  const CopyRef region = target.start.empty() ? nullptr : regions.find(target.start);
  if (region && !region->log.metadata().removed) {
    const Result<Found> named = co_await look_up(regions, start, Purpose::read, deadline).attempt();
    if (!named && named.error().code != ErrorCode::not_found) {
      co_return fail(named.error());
    }
    if (!named || named->copy != region) {
      // The lookup may have brought the news of where to.
      const std::string path = co_await path_of(regions, access, target.start, deadline);
      co_await check_within(access, join_names(path, target.path));
      co_return try_again(Reason::concurrent_change, "it was moved at the same time");
    }
  }
  if (whole_region) {
    const Found found = co_await look_up(regions, target, Purpose::read, deadline);
    if (!found.object.empty()) {
      const Target bundle{found.copy->kid};
      co_await check_target(regions, access, bundle, false, deadline);
    }
  }
  co_return {};
}

}  // namespace

Task<> admit(const Call& call) {
  const Permissions& access = call.client.access;
  const Request& request = call.request;
  Needs needs = std::visit([](const auto& body) { return needs_of(body); }, request.body);
  // If its session is gone, it goes by its target.
  const auto* close = std::get_if<request::Close>(&request.body);
  if (close != nullptr && request.retry) {
    needs.targets = {&close->target};
  }
  if (needs.cluster_key && !access.trusted) {
    co_return fail(ErrorCode::denied, Reason::key_forbids,
                   "denied: that needs the cluster key, and this is a client key");
  }
  if (needs.write && access.read_only) {
    co_return fail(ErrorCode::denied, Reason::key_forbids, "denied: this key is read-only");
  }
  for (std::size_t i = 0; has_prefix(access) && i < needs.targets.size(); ++i) {
    const Task<> checking = check_target(call.regions, access, *needs.targets[i], needs.whole_region, call.deadline);
    if (const Status within = co_await checking.attempt(); !within) {
      co_return fail(needs.write || close != nullptr ? doubted(call, within.error()) : within.error());
    }
  }
  co_return {};
}

ClientId confine(ClientId chosen, const Permissions& access) {
  constexpr std::uint64_t kChosenBits = (std::uint64_t{1} << 40U) - 1;
  if (access.trusted) {
    return chosen;
  }
  const std::uint64_t fixed =
      XXH3_64bits_withSeed(access.prefix.data(), access.prefix.size(), access.read_only ? 1 : 0) | (kChosenBits + 1);
  return ClientId{(fixed & ~kChosenBits) | (static_cast<std::uint64_t>(chosen) & kChosenBits)};
}

}  // namespace khazana::core
