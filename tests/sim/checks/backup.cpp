#include "tests/sim/checks/backup.h"

#include <fmt/format.h>

#include <sstream>
#include <string>

#include "kserver/core/backup/backup_file.h"
#include "kserver/core/runtime/on_exit.h"
#include "tests/sim/coverage.h"
#include "tests/sim/history/stored_data.h"

namespace khazana::sim {
namespace {

/// Gives all its pieces as one.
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

}  // namespace

Task<Disk::Image> take_backup(Cluster& cluster, const History& history, Host& host) {
  World& world = cluster.world;
  const Disk::Image durable_before = host.disk.backup();
  Disk::Image frozen;
  host.disk.on_frozen = [&](const Disk::Image& image) { frozen = image; };
  const core::OnExit unhook([&] { host.disk.on_frozen = nullptr; });
  Client& client = cluster.add_client(host);
  client.timeout = 5s;
  const reply::BackupPiece backup = co_await download_backup(world, client);
  std::istringstream file(backup.bytes);

  Disk::Image image;
  const Status read = core::read_backup(
      file, [&](std::string key, std::string value) { image.emplace(std::move(key), std::move(value)); });
  const auto saying = [&](std::string_view what) {
    return [&, what] { return fmt::format("that of {} {}", host.name, what); };
  };
  if (!check<"backup: it is what the disk held when it began">(
          world, read && image == frozen, saying("cannot be read, or is not what its disk held when it began"))) {
    co_return image;
  }
  if (is_sound(image)) {
    check<"backup: a sound one reports no damage">(world, backup.damage.empty(),
                                                   saying("is sound, but reports damage"));
  } else {
    check<"backup: a damaged one says so">(world, !backup.damage.empty(), saying("holds damage that was not reported"));
  }
  if (excuse<"a fork can take a copy back to an earlier commit during its backup">(history.has_forked())) {
    co_return image;
  }
  check<"backup: it has every commit that was durable">(
      world, is_as_new(image, durable_before), saying("lacks a commit that was on disk before it was asked for"));
  check<"backup: it has only durable commits">(world, is_as_new(host.disk.backup(), image),
                                               saying("has a commit that a power loss could still undo"));
  co_return image;
}

}  // namespace khazana::sim
