#include "tests/sim/operators.h"

#include <fmt/format.h>

#include <set>
#include <sstream>
#include <string>

#include "kserver/core/backup/backup_file.h"
#include "kserver/core/runtime/on_exit.h"
#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/disk.h"

namespace khazana::sim {
namespace {

std::string directory_of(const RegionHistory& region) { return region.path.substr(0, region.path.rfind('/')); }

/// All its pieces as one.
Task<reply::BackupPiece> download_backup(World& world, Client& client) {
  Bytes file;
  for (request::Backup next{.reports_damage = true};;) {
    reply::BackupPiece piece = co_await client.ask<reply::BackupPiece>(next);
    file += piece.bytes;
    if (piece.last) {
      piece.bytes = std::move(file);
      co_return piece;
    }
    next.session = piece.session;
    co_await world.sleep(world.random().between(0ms, 500ms));
  }
}

/// Whether all the bytes of the objects, conflicts and tentative updates of `image` can be read.
bool can_read_all_of(Disk::Image image) {
  Disk store;
  store.restore(std::move(image));
  core::Disk disk(store);
  std::vector<record::Slice> slices;
  const auto add_payload = [&](std::string_view /*key*/, const auto& each) {
    slices.insert(slices.end(), each.payload.begin(), each.payload.end());
    return true;
  };
  disk.scan<record::Conflict>(core::StoreKey(core::Table::conflict), add_payload);
  disk.scan<record::Tentative>(core::StoreKey(core::Table::tentative), add_payload);
  disk.scan<record::Extent>(core::StoreKey(core::Table::extent),
                            [&](std::string_view /*key*/, const record::Extent& each) {
                              slices.push_back(each.slice);
                              return true;
                            });
  disk.scan<record::Object>(core::StoreKey(core::Table::object),
                            [&](std::string_view /*key*/, const record::Object& each) {
                              slices.push_back(each.only_extent.value_or(record::Extent{}).slice);
                              return true;
                            });
  std::uint64_t next_body = 0;
  core::Bodies bodies(disk, next_body);
  return core::Payload(bodies, slices).is_sound();
}

/// Whether every region of `older` is in `newer`, at the same commit or a later one.
bool is_as_new(Disk::Image newer, Disk::Image older) {
  Disk before;
  Disk after;
  before.restore(std::move(older));
  after.restore(std::move(newer));
  bool all = true;
  const auto compare = [&](std::string_view key, const record::Progress& progress) {
    const auto later =
        core::Disk(after).get<record::Progress>(core::StoreKey(core::Table::progress, core::kid_in(key)));
    all = later && later->version.number >= progress.version.number;
    return all;
  };
  core::Disk(before).scan<record::Progress>(core::StoreKey(core::Table::progress), compare);
  return all;
}

}  // namespace

Task<Disk::Image> take_backup(Cluster& cluster, Host& host) {
  const Disk::Image durable_before = host.disk.backup();
  Disk::Image frozen;
  host.disk.on_frozen = [&](const Disk::Image& image) { frozen = image; };
  const core::OnExit unhook([&] { host.disk.on_frozen = nullptr; });
  Client& client = cluster.add_client(host);
  client.timeout = 5s;
  const reply::BackupPiece backup = co_await download_backup(cluster.world, client);
  std::istringstream file(backup.bytes);

  Disk::Image image;
  const Status read = core::read_backup(
      file, [&](std::string key, std::string value) { image.emplace(std::move(key), std::move(value)); });
  const auto report = [&](std::string_view what) {
    cluster.world.report("backup", fmt::format("that of {} {}", host.name, what));
  };
  if (!read) {
    report(read.error().message);
  } else if (image != frozen) {
    report("is not what its disk held when it began");
  } else if (backup.damage.empty() != can_read_all_of(image)) {
    report(backup.damage.empty() ? "holds damage that was not reported" : "is sound, but reported " + backup.damage);
  } else if (!is_as_new(image, durable_before)) {
    report("lacks a commit that was on disk before it was asked for");
  } else if (!is_as_new(host.disk.backup(), image)) {
    report("has a commit that a power loss could still undo");
  }
  co_return image;
}

Task<> move_homes(World& world, const History& history, std::vector<Client*> clients, Time end) {
  Random& random = world.random();
  const auto longest_pause = random.one_of<Duration>({300ms, 4s, 12s});
  for (;;) {
    co_await world.sleep(random.between(1ms, longest_pause));
    if (world.now() >= end) {
      co_return {};
    }
    const RegionHistory& region = random.pick(history.regions);
    request::Rehome rehome{{region.kid}};
    if (random.percent(30)) {
      rehome.target = {{},
                       random.one_of<std::string>({"", "data", directory_of(region), "names", "names/a", "names/b/c"})};
    }
    Client& client = *clients[random.pick(region.hosts)];
    client.timeout = random.one_of<Duration>({300ms, 2s, 8s});
    co_await client.ask<reply::Rehomed>(rehome).attempt();
  }
}

Task<> retire_a_server(Cluster& cluster, const History& history, std::vector<Client*> clients) {
  Random& random = cluster.world.random();
  Client& transfer_target = *random.pick(clients);
  const Host& leaver =
      cluster.hosts[(transfer_target.machine + random.between(1, clients.size() - 1)) % clients.size()];
  std::set<std::string> paths{"", "data"};
  for (const RegionHistory& region : history.regions) {
    paths.insert({directory_of(region), region.path});
  }
  for (const std::string& path : paths) {
    const request::Rehome rehome{{{}, path}};
    const request::Sync sync{rehome.target};
    co_await transfer_target.ask<reply::Rehomed>(rehome);
    co_await clients[leaver.machine]->ask<reply::Done>(sync);
  }
  const request::Retire retire{leaver.name};
  co_await transfer_target.ask<reply::Done>(retire);
  co_await cluster.world.sleep(5s);
  if (leaver.failure().find("retired") == std::string::npos) {
    cluster.world.report("retire", leaver.name + " was retired, and has not stopped");
  }
  co_return {};
}

}  // namespace khazana::sim
