#include "kserver/core/cluster/holdings.h"

#include <fmt/format.h>

#include <optional>
#include <string_view>
#include <vector>

#include "kserver/core/storage/stored_path.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostNamedInHoldings = 8;

std::string count_of(std::uint64_t count, std::string_view thing) {
  return fmt::format("{} {}{}", count, thing, count == 1 ? "" : "s");
}

/// The first few of `all`, each as `name` gives it.
template <class All, class Name>
std::string name_some(const All& all, Name name) {
  std::vector<std::string> names;
  for (auto each = all.begin(); each != all.end() && names.size() < kMostNamedInHoldings; ++each) {
    names.push_back(name(*each));
  }
  const std::size_t others = all.size() - names.size();
  return fmt::format("{}{}", fmt::join(names, ", "), others > 0 ? fmt::format(" and {} more", others) : "");
}

/// Its KID, after as much of its path as this folder's records spell.
std::string name_from_records(Context& context, Kid kid) {
  const StoredPath found = stored_path_of(kid, [&](Kid each) {
    const std::optional<record::Region> region = context.disk.get<record::Region>(StoreKey(Table::region, each));
    return region ? std::optional(region->metadata.place) : std::nullopt;
  });
  const std::string& path = found.path;
  if (found.top == context.identity.root) {
    return fmt::format("{} (kid:{})", path.empty() ? "/" : printable(path), to_string(kid));
  }
  return path.empty() ? "kid:" + to_string(kid) : fmt::format("...{} (kid:{})", printable(path), to_string(kid));
}

/// Bootstrapping a cluster creates "/", but no user wrote that commit.
bool is_root_unwritten(Context& context) {
  const auto progress = context.disk.get<record::Progress>(StoreKey(Table::progress, context.identity.root));
  return progress && progress->version.number <= 1;
}

std::string describe_copies(Context& context, const std::map<ServerId, std::set<Kid>>& copies) {
  std::uint64_t count = 0;
  for (const auto& [home, kids] : copies) {
    count += kids.size();
  }
  const auto name = [&](const auto& each) { return printable(context.peers.name_of(each.first)); };
  return count == 0 ? ""
                    : fmt::format(" It has copies of {} of {}, which may be the last if {} lost.",
                                  count_of(count, "region"), name_some(copies, name),
                                  copies.size() == 1 ? "that server's folder is" : "those servers' folders are");
}

}  // namespace

Holdings find_holdings(Context& context) {
  Holdings holdings;
  context.disk.scan<record::Region>(StoreKey(Table::region), [&](std::string_view key, const record::Region& region) {
    const RegionMetadata& metadata = region.metadata;
    if (metadata.removed) {
      return true;
    }
    if (metadata.home == context.self() || metadata.transfer_target == context.self()) {
      holdings.homes.insert(kid_in(key));
    } else if (may_owe_bytes(context.self(), metadata)) {
      holdings.owed.insert(kid_in(key));
    } else {
      holdings.copies[metadata.home].insert(kid_in(key));
    }
    return true;
  });
  context.disk.scan<record::Tentative>(StoreKey(Table::tentative), [&](std::string_view key, const auto& /*update*/) {
    holdings.tentative.insert(kid_in(key));
    ++holdings.tentative_updates;
    return true;
  });
  return holdings;
}

std::string describe_holdings(Context& context) {
  Holdings holdings = find_holdings(context);
  if (is_root_unwritten(context)) {
    holdings.homes.erase(context.identity.root);
  }
  std::vector<std::string> parts;
  const auto add = [&](const std::string& what, const std::set<Kid>& regions) {
    if (!regions.empty()) {
      parts.push_back(what + name_some(regions, [&](Kid kid) { return name_from_records(context, kid); }));
    }
  };
  add(count_of(holdings.homes.size(), "region") + " that it is the home of: ", holdings.homes);
  add(count_of(holdings.tentative_updates, "tentative update") + ", to ", holdings.tentative);
  add("bytes that a later home lacks, of ", holdings.owed);
  const std::string own =
      parts.empty() ? "Acknowledged writes that only this folder holds: none."
                    : fmt::format("Keep this folder, for it may be the only one with these acknowledged writes: {}.",
                                  fmt::join(parts, "; "));
  return own + describe_copies(context, holdings.copies);
}

}  // namespace khazana::core
