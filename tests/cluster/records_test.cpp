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

TEST_CASE("kctl tail -n +N counts tentative records, and those still to come") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("seq 3 | kctl append --lines /log");
  cluster["edge"].run("kctl copy-attr /log publish=manual; seq 4 6 | kctl append --lines /log");
  CHECK(cluster["edge"].run("kctl tail -n +3 /log") == "3\n4\n5\n6\n");
  CHECK(cluster["edge"].run("kctl tail -n +5 /log") == "5\n6\n");
  CHECK(cluster["edge"].run("kctl tail --committed -n +5 /log").empty());

  Process follower = cluster["edge"].start("exec kctl tail -f -n +8 /log");
  cluster["edge"].run("seq 7 9 | kctl append --lines /log");
  CHECK(follower.wait_for("9\n") == "8\n9\n");
}

TEST_CASE("kctl tail -f says that a file was replaced, renamed or removed") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo first | kctl put /log");
  Process follower = home.start("exec kctl tail -f /log 2>&1");
  follower.wait_for("first\n");
  home.run("echo 'a longer second' | kctl put /log");
  CHECK(follower.wait_for("second\n")
            .ends_with("replaced; going on with what has been written since\na longer second\n"));

  home.run("kctl mv /log /log.1; echo other | kctl put /log");
  follower.wait_for("renamed");
  home.run("echo late | kctl append /log.1");
  CHECK_FALSE(contains(follower.wait_for("late\n"), "other"));
  home.run("kctl rm /log.1");
  CHECK(follower.wait() == static_cast<int>(ErrorCode::not_found));
}

TEST_CASE("kctl tail -f follows the name of an object through a rotation") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("kctl create --bundle /logs; echo old | kctl append /logs/web");
  Process follower = home.start("exec kctl tail -f /logs/web 2>&1");
  follower.wait_for("old\n");
  home.run("kctl mv /logs/web /logs/web.1");
  follower.wait_for("renamed or removed");
  home.run("echo 'a longer line' | kctl append /logs/web");
  CHECK(follower.wait_for("line\n").ends_with("a new file of that name\na longer line\n"));
}

TEST_CASE("kctl tail -F waits for the name, and follows it through each rotation") {
  Cluster cluster{"home", "edge"};
  const Server& home = cluster["home"];
  Process follower = cluster["edge"].start("exec kctl tail -F /logs/web 2>&1");
  follower.wait_for("waiting");
  home.run("echo '<1>' | kctl append /logs/web");
  follower.wait_for("<1>");
  home.run("kctl mv /logs/web /logs/web.1; echo '<2>' | kctl append /logs/web.1; echo '<3>' | kctl append /logs/web");
  follower.wait_for("<3>");
  home.run("kctl rm /logs/web; echo '<4>' | kctl append /logs/web");
  follower.wait_for("<4>");
  home.run("kctl mv /logs /old; echo '<5>' | kctl append /logs/web");

  std::string numbers = follower.wait_for("<5>");
  std::erase_if(numbers, [](char each) { return each < '0' || each > '9'; });
  CHECK(numbers == "12345");
}

TEST_CASE("kctl watch says that its region has lost its name") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("kctl create --bundle /site");
  const std::string start = to_string(must(home.connect().stat("/site")).region_version);
  Process watcher = home.start("exec kctl watch --since " + start + " /site 2>&1");
  home.run("echo | kctl put /site/page");
  watcher.wait_for("page");
  home.run("kctl mv /site /old");
  CHECK(contains(watcher.wait_for("renamed"), "/site: renamed"));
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
