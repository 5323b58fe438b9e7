#include <atomic>
#include <future>

#include "tests/apps/command.h"

namespace khazana::testing {
namespace {

/// Each update of /pair changes two objects, and is followed by a record in /log.
Status write_round(const Client& client, int round) {
  const std::string mark = std::to_string(round) + '\n';
  Edits edits;
  edits.replace("short", mark).replace("long", mark + std::string(20'000, 'x'));
  return client.update("/pair", std::move(edits))
      .and_then([&](Written /*first*/) { return client.append("/log", mark); })
      .map([](Written /*second*/) {});
}

TEST_CASE("a backup taken under writes is one moment, with all that was acknowledged before it") {
  Cluster cluster{"home"};
  const Client client = cluster["home"].connect();
  const std::string large = noise(20 * limits::kMiB);
  must(client.replace("/large", large, {.create = Creation{}}));
  cluster["home"].run("kctl create --bundle /pair; kctl create /log policy=append");

  std::atomic<int> acknowledged = 0;
  std::atomic<bool> stop = false;
  must(write_round(client, 0));
  auto writer = std::async(std::launch::async, [&, other = cluster["home"].connect()] {
    Status written;
    while (!stop && (written = write_round(other, acknowledged + 1))) {
      ++acknowledged;
    }
    return written;
  });
  const int before = acknowledged;
  Status replaced = fail(ErrorCode::failed, "no progress was reported");
  const Result<std::uint64_t> bytes = client.backup(cluster.files().path("copy"), [&](std::uint64_t /*bytes*/) {
    // In the middle of the backup: it needs a fold, and frees pages that the backup has yet to read.
    if (!replaced) {
      replaced = client.replace("/large", std::string(limits::kMiB, 'y')).map([](Written /*written*/) {});
    }
  });
  stop = true;
  must(writer.get());
  must(replaced);
  CHECK(must(bytes) == std::filesystem::file_size(cluster.files().path("copy/backup")));

  cluster["home"].kill();
  const Server restored(cluster.files(), "copy", "", kserver());
  CHECK((must(restored.connect().read("/large")).bytes == large));
  const int round = std::stoi(restored.run("kctl get /pair/short"));
  CHECK(round >= before);
  CHECK(std::stoi(restored.run("kctl get /pair/long")) == round);
  const std::string log = restored.run("kctl get /log");
  CHECK((log == restored.run("seq 0 " + std::to_string(round)) ||
         log == restored.run("seq 0 " + std::to_string(round - 1))));
}

TEST_CASE("kctl backup makes a private folder, and takes over the remains of one that was killed") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  cluster.files().write("old/backup.partial", "half");
  CHECK(home.run("echo saved | kctl put /file; kctl backup old").starts_with("old: a backup of "));
  CHECK(home.run("kctl --json backup new/deep").starts_with(R"({"folder":"new/deep","bytes":)"));
  CHECK(home.run("stat -c '%a %n' old old/* new/deep") == "700 old\n600 old/backup\n700 new/deep\n");

  cluster["home"].kill();
  CHECK(Server(cluster.files(), "old", "", kserver()).run("kctl get /file") == "saved\n");
}

TEST_CASE("kctl backup overwrites nothing, and leaves nothing when it fails") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  cluster.files().write("used/notes", "mine");
  check_refused(home, "kctl backup used", ErrorCode::conflict, "used holds \"notes\"");
  check_refused(home, "kctl backup home", ErrorCode::conflict, "in use by a server");
  check_refused(home, "kctl backup used/notes", ErrorCode::failed, "Not a directory");
  check_refused(home, "kctl backup -", ErrorCode::invalid, "stdout");
  check_refused(home, "kctl -s unix:nowhere backup new", ErrorCode::unavailable, "nowhere");
  home.run("head -c 100K /dev/urandom | kctl put /file");
  check_refused(home, "trap '' XFSZ; ulimit -f 8; kctl backup new", ErrorCode::failed, "cannot write in new");
  CHECK(home.run("ls . used") == ".:\nhome\nused\n\nused:\nnotes\n");
}

}  // namespace
}  // namespace khazana::testing
