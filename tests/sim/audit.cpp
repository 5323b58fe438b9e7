#include "tests/sim/audit.h"

#include <fmt/format.h>

#include <algorithm>

#include "khazana/limits.h"
#include "kserver/core/keys.h"

namespace khazana::sim {
namespace {

/// Nothing if its home has lost some of it to damage.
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
    if (!data && region.damaged_at_home && data.error().code == ErrorCode::failed) {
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

void check_tree(Cluster& cluster, const RegionHistory& region, const reply::Tree& tree, bool fanout_holds) {
  std::map<std::string, std::uint64_t> children{{"", 0}};
  bool sound = tree.copies.front().server == cluster.hosts[region.home].name;
  for (const TreeNode& copy : tree.copies) {
    sound = sound && children.contains(copy.parent) && !children.contains(copy.server);
    sound = sound && (++children[copy.parent] <= region.attributes.fanout || !fanout_holds);
    children[copy.server];
  }
  const auto is_in_it = [&](std::size_t host) { return children.contains(cluster.hosts[host].name); };
  if (!sound || children[""] != 1 || !std::ranges::all_of(region.hosts, is_in_it)) {
    std::string edges;
    for (const TreeNode& copy : tree.copies) {
      edges += fmt::format(" {}>{}", copy.parent, copy.server);
    }
    cluster.world.report("tree",
                         fmt::format("{}, with fanout {}, has{}", region.path, region.attributes.fanout, edges));
  }
}

}  // namespace

Task<> audit_region(Cluster& cluster, std::vector<Client*> clients, RegionHistory& region, bool fanout_holds) {
  // The first round brings every update to the home, and the second takes them all to every copy.
  const request::Sync sync{{region.kid}};
  for (std::size_t i = 0; i < clients.size() * 2; ++i) {
    Result<reply::Done> synced = co_await clients[i % clients.size()]->ask<reply::Done>(sync).attempt();
    if (!synced && !(region.damaged_at_home && synced.error().code == ErrorCode::failed)) {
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
  Client& any = *cluster.world.random().pick(clients);
  const request::Survey survey{{region.kid}};
  const reply::Tree tree = co_await any.ask<reply::Tree>(survey);
  check_tree(cluster, region, tree, fanout_holds);
  co_return co_await read_conflicts(any, region).attempt();
}

void audit_space(Cluster& cluster) {
  using core::Table;
  for (const Host& host : cluster.hosts) {
    for (const Table table : {Table::body, Table::references, Table::extent, Table::tentative, Table::conflict}) {
      if (const std::size_t left = host.disk.keys(core::Key(table).bytes()).size(); left > 0) {
        cluster.world.report(
            "space", fmt::format("{} still has {} records in table {}", host.name, left, static_cast<char>(table)));
      }
    }
  }
}

}  // namespace khazana::sim
