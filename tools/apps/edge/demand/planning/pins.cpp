#include "tools/apps/edge/demand/planning/pins.h"

#include <fmt/core.h>

#include <algorithm>
#include <iterator>
#include <map>
#include <set>
#include <utility>

#include "tools/shared/cli/console.h"
#include "tools/shared/cli/in_flight.h"

namespace khazana::tools::edge::demand {
namespace {

using Paths = std::vector<std::string>;

/// Makes `changes` to the copy of each, if there are any, and gives those that are then pinned.
Result<Paths> pinned_after(const Client& client, const Paths& paths, const Attributes& changes) {
  constexpr std::size_t kCallsAtOnce = 64;
  InFlight<Attributes> calls(kCallsAtOnce);
  Paths pinned;
  for (const std::string& path : paths) {
    const auto start = [&](Callback<Attributes> done) {
      changes.empty() ? client.async().get_copy_attr(path, std::move(done))
                      : client.async().set_copy_attr(path, changes, std::move(done));
    };
    const auto note = [&pinned, &path](Result<Attributes> attributes) {
      if (attributes && (*attributes)["pin"] == "true") {
        pinned.push_back(path);
      }
      return about(path, status_of(attributes));
    };
    if (const Status added = calls.add(start, note); !added) {
      return fail(added.error());
    }
  }
  return calls.finish().map([&] { return std::move(pinned); });
}

/// Gives how many were pinned, and no longer are.
Result<std::size_t> unpin(const Client& client, const Paths& paths) {
  return pinned_after(client, paths, {}).and_then([&](const Paths& pinned) {
    return pinned_after(client, pinned, {{"pin", "false"}}).map([&](const Paths& kept) {
      if (!kept.empty()) {
        notify(printable(kept.front()) + " is not in the plan, but stays pinned with its folder or bundle");
      }
      return pinned.size() - kept.size();
    });
  });
}

/// A pin costs the server time in proportion to the region's other pins, so none is set twice.
Status pin(const Client& client, const Paths& sorted_paths) {
  return pinned_after(client, sorted_paths, {}).and_then([&](const Paths& pinned) {
    Paths missing;
    std::ranges::set_difference(sorted_paths, pinned, std::back_inserter(missing));
    return status_of(pinned_after(client, missing, {{"pin", "true"}}));
  });
}

struct PinLists {
  std::set<std::string> wanted;
  std::set<std::string> others;
  std::map<Kid, Paths> regions;  ///< The wanted ones, by region.
};

PinLists pin_lists_of(const StoragePlan& plan) {
  PinLists lists;
  std::set<const SiteLog*> sources;
  for (const StoragePlan::Site& site : plan.sites) {
    sources.insert(site.source);
    for (const Popularity& each : site.chosen) {
      const StoredDocument& document = *site.source->find(each.document);
      if (lists.wanted.insert(document.path).second) {
        lists.regions[document.region].push_back(document.path);
      }
    }
  }
  for (const SiteLog* source : sources) {
    for (const auto& [url, document] : *source->stored) {
      if (!lists.wanted.contains(document.path)) {
        lists.others.insert(document.path);
      }
    }
  }
  return lists;
}

}  // namespace

Result<PinCounts> pin_plan(const Client& client, const StoragePlan& plan) {
  const PinLists lists = pin_lists_of(plan);
  // Meeting the limit at the server would leave half a plan applied.
  for (const auto& [region, paths] : lists.regions) {
    if (paths.size() > limits::kPinnedObjects) {
      return fail(ErrorCode::invalid, fmt::format("the plan has {} documents in the bundle of {}, and at most {} can "
                                                  "be pinned one by one; lower --storage, or pin all of it",
                                                  paths.size(), in_quotes(paths.front()), limits::kPinnedObjects));
    }
  }
  const Result<std::size_t> unpinned = unpin(client, {lists.others.begin(), lists.others.end()});
  Status done = unpinned ? pin(client, {lists.wanted.begin(), lists.wanted.end()}) : fail(unpinned.error());
  for (auto region = lists.regions.begin(); done && region != lists.regions.end(); ++region) {
    done = about(region->second.front(), client.sync(region->first));
  }
  return done.map([&] { return PinCounts{lists.wanted.size(), *unpinned}; });
}

}  // namespace khazana::tools::edge::demand
