#include "kserver/core/cluster/holdings.h"

#include <fmt/format.h>

#include <optional>
#include <string_view>
#include <vector>

#include "kserver/core/storage/stored_path.h"

namespace khazana::core {
namespace {

constexpr std::size_t kMostNamedInHoldings = 8;
constexpr std::uint64_t kMostReadToDescribe = 16384;

std::string count_of(std::uint64_t count, std::string_view thing) {
  return fmt::format("{} {}{}", count, thing, count == 1 ? "" : "s");
}

/// The first few of `count` things, which are at the start of `all`, each as `name` gives it.
template <class All, class Name>
std::string name_some(const All& all, std::uint64_t count, Name name) {
  std::vector<std::string> names;
  for (auto each = all.begin(); each != all.end() && names.size() < kMostNamedInHoldings; ++each) {
    names.push_back(name(*each));
  }
  const std::size_t others = count - names.size();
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

std::string describe_copies(Context& context, const std::map<ServerId, RegionTally>& copies) {
  std::uint64_t count = 0;
  for (const auto& [home, regions] : copies) {
    count += regions.count;
  }
  const auto name = [&](const auto& each) { return printable(context.peers.name_of(each.first)); };
  return count == 0 ? ""
                    : fmt::format(" It has copies of {} of {}, which may be the last if {} lost.",
                                  count_of(count, "region"), name_some(copies, copies.size(), name),
                                  copies.size() == 1 ? "that server's folder is" : "those servers' folders are");
}

}  // namespace

void RegionTally::add(Kid kid) { add(RegionTally{1, {kid}}); }

void RegionTally::add(const RegionTally& other) {
  count += other.count;
  for (auto kid = other.first.begin(); kid != other.first.end() && first.size() < kMostNamedInHoldings; ++kid) {
    first.insert(*kid);
  }
}

void Holdings::add(ServerId self, Kid kid, const RegionMetadata& metadata) {
  if (metadata.removed) {
    return;
  }
  if (metadata.home == self || metadata.transfer_target == self) {
    homes.add(kid);
  } else {
    (may_owe_bytes(self, metadata) ? owed : copies[metadata.home]).add(kid);
  }
}

bool HoldingsScan::read(std::uint64_t most) {
  if (const std::optional<StoreKey> from = std::exchange(next_region_, std::nullopt)) {
    std::uint64_t left = most;
    const StoreKey end = StoreKey(Table::region).after_prefix();
    context_.disk.scan<record::Region>(*from, end, [&](std::string_view key, const record::Region& region) {
      const Kid kid = kid_in(key);
      if (left-- == 0) {
        next_region_.emplace(Table::region, kid);
      } else if (includes_(kid)) {
        holdings_.add(context_.self(), kid, region.metadata);
      }
      return !next_region_;
    });
  }
  if (const std::optional<StoreKey> from = std::exchange(next_update_, std::nullopt)) {
    std::uint64_t left = most;
    const StoreKey end = StoreKey(Table::tentative).after_prefix();
    context_.disk.scan_keys(*from, end, [&](std::string_view key, std::uint64_t /*bytes*/) {
      const Kid kid = kid_in(key);
      if (left-- == 0) {
        next_update_.emplace(Table::tentative, kid).add(number_in(key));
      } else if (includes_(kid)) {
        ++holdings_.tentative_updates;
        if (std::exchange(last_with_updates_, kid) != kid) {
          holdings_.tentative.add(kid);
        }
      }
      return !next_update_;
    });
  }
  return !next_region_ && !next_update_;
}

std::string describe_holdings(Context& context) {
  const bool skips_root = context.identity.root_home == context.self() && is_root_unwritten(context);
  HoldingsScan scan(context, [&](Kid kid) { return !skips_root || kid != context.identity.root; });
  const bool is_complete = scan.read(kMostReadToDescribe);
  const Holdings& holdings = scan.holdings();
  std::vector<std::string> parts;
  const auto add = [&](const std::string& what, const RegionTally& regions) {
    if (regions.count > 0) {
      parts.push_back(
          what + name_some(regions.first, regions.count, [&](Kid kid) { return name_from_records(context, kid); }));
    }
  };
  add(count_of(holdings.homes.count, "region") + " that it is the home of: ", holdings.homes);
  add(count_of(holdings.tentative_updates, "tentative update") + ", to ", holdings.tentative);
  add("bytes that a later home lacks, of ", holdings.owed);
  if (!is_complete) {
    parts.push_back(
        fmt::format("any beyond its first {} regions and updates, which were not counted", kMostReadToDescribe));
  }
  const std::string own =
      parts.empty() ? "Acknowledged writes that only this folder holds: none."
                    : fmt::format("Keep this folder, for it may be the only one with these acknowledged writes: {}.",
                                  fmt::join(parts, "; "));
  return own + describe_copies(context, holdings.copies);
}

}  // namespace khazana::core
