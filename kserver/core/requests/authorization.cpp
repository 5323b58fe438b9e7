#include "kserver/core/requests/authorization.h"

#include <fmt/format.h>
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

// There is one overload for each kind of request, so that a new kind does not compile until it has one.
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

bool has_prefix(const Permissions& permissions) {
  return permissions.prefix.find_first_not_of('/') != std::string::npos;
}

tl::unexpected<Error> outside(const Permissions& permissions) {
  return fail(ErrorCode::denied, Reason::key_forbids,
              fmt::format("denied: this key reaches only {}", printable(permissions.prefix)));
}

/// `path` is from "/".
Status check_within(const Permissions& permissions, const std::string& path) {
  const Result<std::vector<std::string>> prefix = split_path(permissions.prefix);
  return split_path(path).and_then([&](const std::vector<std::string>& names) {
    return prefix && std::ranges::mismatch(*prefix, names).in1 == prefix->end() ? Status() : outside(permissions);
  });
}

/// The region's path according to its own Place and those of its directories. Their copies may be out of date.
Task<std::string> path_of(Regions& regions, const Permissions& permissions, Kid kid, Deadline& deadline) {
  std::vector<std::string> names;
  for (std::size_t bytes = 0; kid != regions.context().identity.root; bytes += names.back().size() + 1) {
    if (kid.empty() || bytes > limits::kPathBytes) {
      co_return outside(permissions);
    }
    const Result<CopyRef> region = co_await regions.open(kid, ServerId::none, deadline).attempt();
    if (!region) {
      co_return region.error().code == ErrorCode::not_found ? outside(permissions) : fail(region.error());
    }
    const Place& place = (*region)->log.metadata().place;
    names.push_back(place.name);
    kid = place.directory;
    co_await pace_walk(regions.context());
  }
  co_return fmt::to_string(fmt::join(names.rbegin(), names.rend(), "/"));
}

Task<> check_target(Regions& regions, const Permissions& permissions, const Target& target, bool whole_region,
                    Deadline& deadline) {
  Target start;
  if (!target.start.empty()) {
    start.path = co_await path_of(regions, permissions, target.start, deadline);
  }
  co_await check_within(permissions, join_names(start.path, target.path));
  // A KID gives access only to what its path would, so look the path up. A removed region can reveal only that it was
  // removed.
  const CopyRef region = target.start.empty() ? nullptr : regions.find(target.start);
  if (region && !region->log.metadata().removed) {
    const Result<Found> named = co_await look_up(regions, start, Purpose::read, deadline).attempt();
    if (!named && named.error().code != ErrorCode::not_found) {
      co_return fail(named.error());
    }
    if (!named || named->copy != region) {
      // The lookup may have revealed where it was moved to.
      const std::string path = co_await path_of(regions, permissions, target.start, deadline);
      co_await check_within(permissions, join_names(path, target.path));
      co_return try_again(Reason::concurrent_change, "it was moved at the same time");
    }
  }
  if (whole_region) {
    const Found found = co_await look_up(regions, target, Purpose::read, deadline);
    if (!found.object.empty()) {
      const Target bundle{found.copy->kid};
      co_await check_target(regions, permissions, bundle, false, deadline);
    }
  }
  co_return {};
}

}  // namespace

Task<> authorize(const Call& call) {
  const Permissions& permissions = call.client.permissions;
  const Request& request = call.request;
  Needs needs = std::visit([](const auto& body) { return needs_of(body); }, request.body);
  // If its session is gone, a retried Close is served by its target.
  const auto* close = std::get_if<request::Close>(&request.body);
  if (close != nullptr && request.retry) {
    needs.targets = {&close->target};
  }
  if (needs.cluster_key && !permissions.trusted) {
    co_return fail(ErrorCode::denied, Reason::key_forbids,
                   "denied: that needs the cluster key, and this is a client key");
  }
  if (needs.write && permissions.read_only) {
    co_return fail(ErrorCode::denied, Reason::key_forbids, "denied: this key is read-only");
  }
  for (std::size_t i = 0; has_prefix(permissions) && i < needs.targets.size(); ++i) {
    const Task<> checking =
        check_target(call.regions, permissions, *needs.targets[i], needs.whole_region, call.deadline);
    if (const Status within = co_await checking.attempt(); !within) {
      co_return fail(needs.write || close != nullptr ? account_for_retry(call, within.error()) : within.error());
    }
  }
  co_return {};
}

ClientId scoped_client_id(ClientId chosen, const Permissions& permissions) {
  constexpr std::uint64_t kChosenBits = (std::uint64_t{1} << 40U) - 1;
  if (permissions.trusted) {
    return chosen;
  }
  const std::uint64_t fixed =
      XXH3_64bits_withSeed(permissions.prefix.data(), permissions.prefix.size(), permissions.read_only ? 1 : 0) |
      (kChosenBits + 1);
  return ClientId{(fixed & ~kChosenBits) | (static_cast<std::uint64_t>(chosen) & kChosenBits)};
}

}  // namespace khazana::core
