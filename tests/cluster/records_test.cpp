#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

TEST_CASE("kctl append makes one record, or one for each line") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run(R"(printf 'one\nrecord\n' | kctl append /log; printf 'a\n\nlast' | kctl append --lines /log)");

  CHECK(home.run("kctl get /log") == "one\nrecord\na\n\nlast");
  CHECK(home.run("kctl tail -n 2 /log") == "\nlast");
  CHECK(home.run("kctl tail -n +2 /log") == "a\n\nlast");
  CHECK(home.run("kctl tail -n 0 /log").empty());
  CHECK(home.run("kctl --json tail --committed -n 1 /log") == "{\"record\":\"last\",\"tentative\":false}\n");
  CHECK(home.refuses("kctl put /log <<< overwrite").code == ErrorCode::conflict);
}

TEST_CASE("kctl append of nothing still creates the file") {
  Cluster cluster{"home"};
  cluster["home"].run("kctl append /one < /dev/null; kctl append --lines /two < /dev/null");
  for (const char* path : {"/one", "/two"}) {
    const Stat stat = must(cluster["home"].connect().stat(path));
    CHECK(stat.policy == "append");
    CHECK(stat.size == 0);
  }
}

TEST_CASE("many lines come back in order") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("seq 400000 | kctl append --lines /log");
  cluster["edge"].run("kctl tail -n +1 /log | cmp - <(seq 400000)");
  CHECK(cluster["edge"].run("kctl tail /log | head -n 1") == "399991\n");
}

TEST_CASE("a line past the limit stops kctl append, which says how far it got") {
  Cluster cluster{"home"};
  cluster.files().write("lines", "one\ntwo\n" + std::string(limits::kRecordBytes, 'x') + "\nnever\n");

  const Failure failure = cluster["home"].refuses("kctl append --lines /log lines");
  CHECK(failure.code == ErrorCode::invalid);
  CHECK(contains(failure.message, "16MiB; 2 lines were appended"));
  CHECK(cluster["home"].refuses("kctl append /log lines").code == ErrorCode::invalid);
  CHECK(cluster["home"].run("kctl get /log") == "one\ntwo\n");
}

TEST_CASE("a typed line reaches a follower before the input ends, across a restart too") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("echo first | kctl append /room");
  Process follower = cluster["edge"].start("exec kctl tail -n +1 -f /room");
  Process typist = cluster["home"].start("exec kctl append --lines /room");

  typist.type("second\n");
  follower.wait_for("second\n");
  cluster["edge"].restart();
  typist.type("third\n");
  CHECK(follower.wait_for("third\n") == "first\nsecond\nthird\n");
  CHECK(typist.wait() == 0);
}

TEST_CASE("kctl tail -f ends when its reader does, without waiting for another record") {
  Cluster cluster{"home"};
  CHECK(cluster["home"].run("echo only | kctl append /log; kctl tail -f /log | head -n 1") == "only\n");
}

TEST_CASE("kctl watch prints a line for each change") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("kctl create --bundle /site");
  const std::string start = to_string(must(home.connect().stat("/site")).region_version);
  Process watcher = home.start("exec kctl watch --since " + start + " /site");

  home.run("printf hello | kctl put /site/page");
  CHECK(watcher.wait_for("\n").ends_with(" changed page size=5 bytes=0+5\n"));
  home.run("kctl rm /site/page");
  CHECK(watcher.wait_for("removed").ends_with(" removed page\n"));
}

}  // namespace
}  // namespace khazana::testing
