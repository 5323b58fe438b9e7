#include "kserver/core/admin/statistics.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "kserver/core/admin/problems.h"
#include "kserver/core/cluster/cluster_join.h"
#include "kserver/core/region/regions.h"

namespace khazana::core {
namespace {

/// An update that nothing holds back commits well within this.
constexpr Duration kStuckAfter = std::chrono::seconds(10);

std::map<ServerId, PeerStatistics> describe_peers(Context& context, PeerLinks& links) {
  std::map<ServerId, PeerStatistics> peers;
  const std::set<ServerId> standing = links.plan().standing();
  std::set<std::string> running{context.identity.name};
  for (const auto& [id, info] : context.peers.all()) {
    const Meters::Peer& meter = context.meters.peers[id];
    PeerStatistics& peer =
        peers[id] = {.name = info.name, .address = info.address, .version = info.version, .traffic = *meter.traffic};
    if (const PeerLink* link = links.find(id)) {
      running.insert(info.name);
      peer.connected = true;
      peer.round_trip = link->meter().round_trip();
      peer.bytes_per_second = link->meter().bytes_per_second();
    } else if (standing.contains(id)) {
      peer.down_for = context.now() - std::max(meter.lost_at, context.started);
    }
  }
  for (auto& [id, peer] : peers) {
    peer.replaced = !peer.connected && running.contains(peer.name);
  }
  return peers;
}

Duration lag_of(const Copy& copy, Time now) {
  const Time fresh = copy.freshness.as_of();
  // A copy that has not been up to date since the server started knows only how long it has been cut off.
  const bool known = fresh > Time(kLongAgo.time_since_epoch() / 2);
  return now - (known ? fresh : copy.cut_off_since().value_or(now));
}

bool has_lost_its_home(const Copy& copy, Time now) {
  return now - copy.cut_off_since().value_or(now) >= kTimeToRecover;
}

void add_copy(const Copy& copy, Time now, PeerStatistics& home) {
  ++home.copies;
  home.cut_off_copies += has_lost_its_home(copy, now) ? 1 : 0;
  if (copy.attributes().refresh.eager) {
    home.lag = std::max(home.lag, lag_of(copy, now));
  }
}

void add_backlog(const Copy& copy, Time now, Statistics& statistics) {
  const TentativeQueue::Entries& waiting = copy.tentative.entries();
  if (waiting.empty()) {
    return;
  }
  const Duration age = now - waiting.begin()->second.stored;
  const bool held_back = !copy.attributes().publish.eager || !copy.attributes().refresh.eager;
  statistics.tentative_updates += waiting.size();
  statistics.oldest_tentative = std::max(statistics.oldest_tentative, age);
  if (has_lost_its_home(copy, now) || (!held_back && age >= kStuckAfter)) {
    statistics.stuck_updates += waiting.size();
  }
}

}  // namespace

Statistics gather_statistics(Regions& regions, PeerLinks& links, std::uint64_t clients) {
  Context& context = regions.context();
  const Time now = context.now();
  const ClusterJoin& cluster_join = links.cluster_join();
  Statistics statistics{.name = context.identity.name,
                        .joined = cluster_join.has_joined(),
                        .waits_for = cluster_join.has_joined() ? "" : cluster_join.describe_wait(),
                        .other_clusters = cluster_join.other_clusters(),
                        .uptime = now - context.started,
                        .clients = clients,
                        .backups = context.backups.running(),
                        .regions = context.totals.regions,
                        .cache_bytes = context.totals.cache_bytes,
                        .cache_limit_bytes = context.options.cache_bytes,
                        .conflicts_since_start = context.disk.puts(Table::conflict),
                        .disk = context.disk.space(),
                        .store_damage = context.disk.known_damage(),
                        .lost_slices = context.bodies.lost(),
                        .requests = context.meters.requests};
  try {
    statistics.conflicts = context.disk.count(Table::conflict);
  } catch (const Damage& damage) {
    // A request for status must not be what stops the server.
    statistics.store_damage.push_back(std::string(damage.what()) + "; its conflicts cannot be counted");
  }
  std::map<ServerId, PeerStatistics> peers = describe_peers(context, links);
  regions.for_each_loaded([&](const Copy& copy) {
    ++statistics.loaded_regions;
    add_backlog(copy, now, statistics);
    statistics.lost_slices += lacks_damaged_bytes(copy) ? 1 : 0;
    if (const auto home = peers.find(copy.log.metadata().home); home != peers.end() && !copy.tree.is_finished()) {
      add_copy(copy, now, home->second);
    }
  });
  for (auto& [id, peer] : peers) {
    statistics.peers.push_back(std::move(peer));
  }
  std::ranges::stable_sort(statistics.peers, {}, &PeerStatistics::name);
  statistics.problems = find_problems(statistics);
  return statistics;
}

}  // namespace khazana::core
