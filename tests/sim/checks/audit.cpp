#include "tests/sim/checks/audit.h"

#include <fmt/format.h>

#include <algorithm>

#include "kserver/core/storage/disk.h"
#include "tests/sim/coverage.h"

namespace khazana::sim {
namespace {

/// Reads an object in a session. If the server says that some of it is gone, finds out cell by cell which.
Task<Cells> read_object(Client& client, const RegionHistory& region, SessionId session, std::string name, Range bytes) {
  const request::Read read{session, name, bytes.begin, bytes.length()};
  const Result<reply::Data> data = co_await client.ask<reply::Data>(read).attempt();
  if (data && data->stat.tentative) {
    co_return fail(ErrorCode::failed, "an update is still tentative");
  }
  if (data) {
    co_return to_cells(data->bytes, region.cell_bytes).value_or(Cells{kGarbageCell});
  }
  if (!region.explains(data.error())) {
    co_return fail(data.error());
  }
  const std::uint64_t count = bytes.length() / region.cell_bytes;
  if (count <= 1) {
    co_return Cells(1, data.error().reason == Reason::damaged ? kDamagedCell : kLostCell);
  }
  const std::uint64_t middle = bytes.begin + count / 2 * region.cell_bytes;
  const Range first_half{bytes.begin, middle};
  const Range second_half{middle, bytes.end};
  Cells cells = co_await read_object(client, region, session, name, first_half);
  const Cells rest = co_await read_object(client, region, session, name, second_half);
  cells.insert(cells.end(), rest.begin(), rest.end());
  co_return cells;
}

Task<State> read_all(Client& client, const RegionHistory& region) {
  const request::Open open{{region.kid}};
  const reply::Opened opened = co_await client.ask<reply::Opened>(open);
  reply::Listing listing;
  listing.objects.emplace_back().info = opened.data.stat.info;
  if (region.kind == RegionKind::bundle) {
    const request::List list{opened.session, "", true};
    listing = co_await client.ask<reply::Listing>(list);
  }
  State state;
  for (const reply::Listed& object : listing.objects) {
    const Range all{0, object.info.size};
    Cells cells = co_await read_object(client, region, opened.session, object.name, all);
    state.objects[object.name].cells = std::move(cells);
  }
  const request::Abort abort{opened.session};
  co_await client.ask<reply::Done>(abort);
  co_return state;
}

/// Adds the tags of a conflict to the region's. Of a damaged one, adds those that can still be read.
Task<> read_conflict(Client& client, RegionHistory& region, ConflictInfo conflict) {
  request::ReadConflict read{{region.kid}, conflict.id, 0, conflict.size};
  region.has_empty_conflict = region.has_empty_conflict || conflict.size == 0;
  while (read.offset < conflict.size) {
    const Result<reply::Data> data = co_await client.ask<reply::Data>(read).attempt();
    if (!data && !region.explains(data.error())) {
      co_return fail(data.error());
    }
    if (!data && read.length > region.cell_bytes) {
      read.length = region.cell_bytes;
      continue;
    }
    find_tags(data ? data->bytes : "", region.conflicts);
    read.offset += read.length;
  }
  co_return {};
}

Task<> read_conflicts(Client& client, RegionHistory& region) {
  request::ListConflicts list{{region.kid}};
  do {
    const reply::Conflicts listed = co_await client.ask<reply::Conflicts>(list);
    for (const ConflictInfo& conflict : listed.conflicts) {
      co_await read_conflict(client, region, conflict);
    }
    list.resume = listed.resume;
  } while (!list.resume.empty());
  co_return {};
}

std::string edges_of(const reply::Tree& tree) {
  std::string edges;
  for (const TreeNode& copy : tree.copies) {
    edges += fmt::format(" {}>{}", copy.parent, copy.server);
  }
  return edges;
}

bool is_in_shape(const Cluster& cluster, const RegionHistory& region, const reply::Tree& tree) {
  std::map<std::string, std::uint64_t> children{{"", 0}};
  bool sound = tree.copies.front().server == cluster.hosts[region.home].name;
  for (const TreeNode& copy : tree.copies) {
    sound = sound && children.contains(copy.parent) && !children.contains(copy.server) &&
            ++children[copy.parent] <= region.attributes.fanout;
    children[copy.server];
  }
  const auto is_in_it = [&](std::size_t host) { return children.contains(cluster.hosts[host].name); };
  return sound && children[""] == 1 && std::ranges::all_of(region.hosts, is_in_it);
}

/// The tree must be in shape, and then stay as it is for longer than any copy takes to look around and move.
Task<> check_tree(Cluster& cluster, const RegionHistory& region, const std::vector<Client*>& clients) {
  constexpr int kSurveysAlike = 3;
  const request::Survey survey{{region.kid}};
  std::string edges;
  int alike = 0;
  for (const Time end = cluster.world.now() + 2min; cluster.world.now() < end;) {
    // At each in turn, which keeps its copy from going cold.
    for (Client* client : clients) {
      const reply::Tree tree = co_await client->ask<reply::Tree>(survey);
      alike = edges == edges_of(tree) && is_in_shape(cluster, region, tree) ? alike : 0;
      edges = edges_of(tree);
    }
    if (++alike == kSurveysAlike) {
      break;
    }
    co_await cluster.world.sleep(2s);
  }
  check<"tree: it comes to rest within its fanout">(cluster.world, alike == kSurveysAlike, [&] {
    return fmt::format("{}, with fanout {}, is out of shape or still moving:{}", region.path, region.attributes.fanout,
                       edges);
  });
  co_return {};
}

}  // namespace

Task<> audit_region(Cluster& cluster, std::vector<Client*> clients, RegionHistory& region) {
  // The first round brings every update to the home, and the second takes them all to every copy.
  const request::Sync sync{{region.kid}};
  for (std::size_t i = 0; i < clients.size() * 2; ++i) {
    Result<reply::Done> synced = co_await clients[i % clients.size()]->ask<reply::Done>(sync).attempt();
    if (!synced && !excuse<"a request after healing needs data that is lost">(region.explains(synced.error()))) {
      co_return fail(synced.error());
    }
  }
  for (Client* client : clients) {
    State state = co_await read_all(*client, region);
    region.final_reads.push_back({client->machine, std::move(state)});
  }
  co_await check_tree(cluster, region, clients);
  co_return co_await read_conflicts(*cluster.world.random().pick(clients), region).attempt();
}

Task<> audit_caches(Cluster& cluster, std::vector<Client*> clients) {
  const request::Inspect inspect;
  for (Client* client : clients) {
    const reply::ServerStatus status = co_await client->ask<reply::ServerStatus>(inspect);
    const std::uint64_t limit = cluster.hosts[client->machine].options.cache_bytes;
    check<"cache: a server holds no more than its limit">(cluster.world, status.cache_bytes <= limit, [&] {
      return fmt::format("{} holds {} bytes, and may hold {}", status.name, status.cache_bytes, limit);
    });
  }
  co_return {};
}

namespace {

/// A removed region's log, its policy's state and its place in the list of copies to load all go with its last child.
void audit_tombstones(World& world, Host& host, const History& history) {
  using core::StoreKey;
  using core::Table;
  for (const RegionHistory& region : history.regions) {
    const auto stored = core::Disk(host.disk).get<record::Region>(StoreKey(Table::region, region.kid));
    if (!stored || !stored->metadata.removed) {
      continue;
    }
    for (const Table table : {Table::log, Table::policy_state, Table::copy_index}) {
      check<"space: a removed region keeps only its tombstone">(
          world, host.disk.keys(StoreKey(table, region.kid).bytes()).empty(), [&] {
            return fmt::format("{} still has kid:{} in table {}", host.name, to_string(region.kid),
                               static_cast<char>(table));
          });
    }
  }
}

}  // namespace

void audit_space(Cluster& cluster, const History& history) {
  using core::Table;
  for (Host& host : cluster.hosts) {
    if (!host.is_up()) {
      continue;  // It has been retired.
    }
    const auto totals = core::Disk(host.disk).get<record::Totals>(core::StoreKey(Table::totals));
    const std::uint64_t counted = totals ? totals->cache_bytes : 0;
    check<"space: the cache's count returns to zero">(cluster.world, counted == 0, [&] {
      return fmt::format("{} still counts {} bytes in its cache", host.name, counted);
    });
    audit_tombstones(cluster.world, host, history);
    // Directories remain, and their entries have no bytes.
    core::Disk(host.disk).scan<record::Object>(core::StoreKey(Table::object), [&](auto /*key*/, const auto& object) {
      return check<"space: no object outlasts its region">(cluster.world, !object.only_extent, [&] {
        return fmt::format("{} still has the bytes of {}", host.name, in_quotes(object.name));
      });
    });
    for (const Table table : {Table::body, Table::references, Table::extent, Table::tentative, Table::conflict,
                              Table::lineage, Table::garbage, Table::known_names}) {
      std::vector<std::string> keys = host.disk.keys(core::StoreKey(table).bytes());
      // The names workload leaves its directories, with their conflicts.
      std::erase_if(keys, [&](const std::string& key) {
        return table == Table::conflict &&
               std::ranges::count(history.regions, core::kid_in(key), &RegionHistory::kid) == 0;
      });
      const std::size_t left = keys.size();
      check<"space: no record outlasts its region">(cluster.world, left == 0, [&] {
        return fmt::format("{} still has {} records in table {}", host.name, left, static_cast<char>(table));
      });
    }
  }
}

}  // namespace khazana::sim
