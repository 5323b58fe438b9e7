#include <doctest/doctest.h>

#include <filesystem>

#include "tests/cluster/cluster.h"
#include "tests/cluster/outcomes.h"

namespace khazana::testing {
namespace {

/// `variable` is one of failing_disk.cpp's, and names the file "trigger".
void restart_on_failing_disk(Cluster& cluster, Server& server, const std::string& variable) {
  server.restart_as({"env", std::string("LD_PRELOAD=") + KHAZANA_FAILING_DISK, "ASAN_OPTIONS=verify_asan_link_order=0",
                     variable + "=" + cluster.files().path("trigger"), kserver().front()});
}

}  // namespace

TEST_CASE("a server whose sync fails acknowledges nothing more, says why, and keeps what it had acknowledged") {
  Cluster cluster{"home"};
  Server& home = cluster["home"];
  restart_on_failing_disk(cluster, home, "FAIL_SYNC_AFTER");
  home.run("echo kept | kctl put /first; touch trigger");

  std::string bytes;
  SUBCASE("of the journal") { bytes = "100"; }
  SUBCASE("of the database") { bytes = "2000000"; }
  const Failure failure = home.refuses("head -c " + bytes + " /dev/zero | kctl --timeout 2s put /second");

  CHECK(failure.code == ErrorCode::unknown);
  CHECK(home.process().wait() == 1);
  CHECK(contains(home.process().errors(), "Input/output error"));
  home.restart_as(kserver());
  CHECK(home.run("kctl get /first") == "kept\n");
}

TEST_CASE("a checkpoint that finds the disk full takes the reserve, and no write fails or is lost") {
  Cluster cluster{"home"};
  Server& home = cluster["home"];
  restart_on_failing_disk(cluster, home, "FILL_DISK_AFTER");

  std::string files;
  // More than the journal holds, so the last write cannot end before the first checkpoint has.
  SUBCASE("in the background") { files = "count=45 bytes=200000;"; }
  SUBCASE("with a large write") { files = "count=1 bytes=2000000;"; }
  home.run(files +
           "touch trigger; for i in $(seq $count); do "
           "head -c $bytes /dev/urandom >$i; kctl put /$i $i; done");

  CHECK(!std::filesystem::exists(cluster.files().path("trigger")));
  home.restart();
  CHECK(home.run(files + "for i in $(seq $count); do kctl get /$i | cmp - $i; done").empty());
}

}  // namespace khazana::testing
