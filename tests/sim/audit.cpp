#include "tests/sim/audit.h"

#include <fmt/format.h>

#include <algorithm>

#include "khazana/limits.h"
#include "kserver/core/storage/disk.h"

namespace khazana::sim {
namespace {

/// Nothing if its home has lost some of it.
Task<std::optional<State>> read_all(Client& client, const RegionHistory& region) {
  const request::Open open{{region.kid}};
  const reply::Opened opened = co_await client.ask<reply::Opened>(open);
  reply::Listing listing;
  listing.objects.resize(1);
  if (region.kind == RegionKind::bundle) {
    const request::List list{opened.session, "", true};
    listing = co_await client.ask<reply::Listing>(list);
  }
  std::optional<State> state = State();
  for (const reply::Listed& object : listing.objects) {
    const request::Read read{opened.session, object.name, 0, limits::kReadBytes};
    const Result<reply::Data> data = co_await client.ask<reply::Data>(read).attempt();
    if (!data && region.excuses(data.error())) {
      state.reset();
      break;
    }
    if (!data || data->stat.tentative) {
      co_return data ? fail(ErrorCode::failed, "an update is still tentative") : fail(data.error());
    }
    // Bytes that nobody wrote stand as a tag that nobody has.
    state->objects[object.name].cells = to_cells(data->bytes, region.cell_bytes).value_or(Cells{~Tag{}});
  }
  const request::Abort abort{opened.session};
  co_await client.ask<reply::Done>(abort);
  co_return state;
}

std::string contents(const State& state) {
  std::string text;
  for (const auto& [name, object] : state.objects) {
    text += fmt::format(" {} {}", in_quotes(name), to_string(object.cells));
  }
  return text;
}

Task<> read_conflicts(Client& client, RegionHistory& region) {
  request::ListConflicts list{{region.kid}};
  do {
    const reply::Conflicts listed = co_await client.ask<reply::Conflicts>(list);
    for (const ConflictInfo& conflict : listed.conflicts) {
      const request::ReadConflict read{list.target, conflict.id, 0, conflict.size};
      const Result<reply::Data> data = co_await client.ask<reply::Data>(read).attempt();
      if (!data && !region.damaged_at_home) {
        co_return fail(data.error());
      }
      find_tags(data ? data->bytes : "", region.conflicts);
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
      co_return {};
    }
    co_await cluster.world.sleep(2s);
  }
  cluster.world.report("tree", fmt::format("{}, with fanout {}, is out of shape or still moving:{}", region.path,
                                           region.attributes.fanout, edges));
  co_return {};
}

}  // namespace

Task<> audit_region(Cluster& cluster, std::vector<Client*> clients, RegionHistory& region) {
  // The first round brings every update to the home, and the second takes them all to every copy.
  const request::Sync sync{{region.kid}};
  for (std::size_t i = 0; i < clients.size() * 2; ++i) {
    Result<reply::Done> synced = co_await clients[i % clients.size()]->ask<reply::Done>(sync).attempt();
    if (!synced && !region.excuses(synced.error())) {
      co_return fail(synced.error());
    }
  }
  for (Client* client : clients) {
    const std::optional<State> state = co_await read_all(*client, region);
    if (state && region.final_state && contents(*state) != contents(*region.final_state)) {
      cluster.world.report("convergence", fmt::format("{} has{} at {}, and{} elsewhere", region.path, contents(*state),
                                                      client->name, contents(*region.final_state)));
    }
    region.final_state = state ? state : region.final_state;
  }
  co_await check_tree(cluster, region, clients);
  co_return co_await read_conflicts(*cluster.world.random().pick(clients), region).attempt();
}

Task<> audit_caches(Cluster& cluster, std::vector<Client*> clients) {
  const request::Inspect inspect;
  for (Client* client : clients) {
    const reply::ServerStatus status = co_await client->ask<reply::ServerStatus>(inspect);
    if (status.cache_bytes > cluster.hosts[client->machine].options.cache_bytes) {
      cluster.world.report("cache", fmt::format("{} holds {} bytes, and may hold {}", status.name, status.cache_bytes,
                                                status.cache_limit_bytes));
    }
  }
  co_return {};
}

void audit_space(Cluster& cluster) {
  using core::Table;
  for (Host& host : cluster.hosts) {
    if (!host.is_up()) {
      continue;  // It has been retired.
    }
    const auto totals = core::Disk(host.disk).get<record::Totals>(core::StoreKey(Table::totals));
    if (const std::uint64_t counted = totals ? totals->cache_bytes : 0; counted != 0) {
      cluster.world.report("space", fmt::format("{} still counts {} bytes in its cache", host.name, counted));
    }
    // Directories remain, and their entries have no bytes.
    core::Disk(host.disk).scan<record::Object>(core::StoreKey(Table::object), [&](auto /*key*/,
                                                                                  const record::Object& object) {
      if (object.only_extent) {
        cluster.world.report("space", fmt::format("{} still has the bytes of {}", host.name, in_quotes(object.name)));
      }
      return true;
    });
    for (const Table table :
         {Table::body, Table::references, Table::extent, Table::tentative, Table::conflict, Table::lineage}) {
      if (const std::size_t left = host.disk.keys(core::StoreKey(table).bytes()).size(); left > 0) {
        cluster.world.report(
            "space", fmt::format("{} still has {} records in table {}", host.name, left, static_cast<char>(table)));
      }
    }
  }
}

}  // namespace khazana::sim
