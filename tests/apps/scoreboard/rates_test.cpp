#include "tests/apps/command.h"

namespace khazana::testing {
namespace {

Process start_watcher(const Server& server, const std::string& rate) {
  return server.start("exec kscore watch /match --refresh '" + rate + "'");
}

void post_goals(const Server& server, int goals) { server.run("kscore post /match goals=" + std::to_string(goals)); }

std::string quit_watcher(Process& watcher) {
  watcher.type("q\n");
  CHECK(watcher.wait() == 0);
  return watcher.output();
}

TEST_CASE("watchers with different rates on one server each get theirs") {
  Cluster cluster{"home", "edge"};
  post_goals(cluster["home"], 0);
  Process eager = start_watcher(cluster["edge"], "eager");
  Process third = start_watcher(cluster["edge"], "Updates:3, every:1h");
  Process hourly = start_watcher(cluster["edge"], "every:1h");
  Process lazy = start_watcher(cluster["edge"], "lazy");
  for (Process* watcher : {&eager, &third, &hourly, &lazy}) {
    watcher->wait_for("goals  0");
  }
  for (int goals = 1; goals <= 7; ++goals) {
    post_goals(cluster["home"], goals);
    eager.wait_for("goals  " + std::to_string(goals));
    third.wait_for("goals  " + std::to_string(goals / 3 * 3));
  }
  CHECK(quit_watcher(third) == "goals  0\n\ngoals  3\n\ngoals  6\n\n");
  CHECK(quit_watcher(hourly) == "goals  0\n\n");
  CHECK(quit_watcher(lazy) == "goals  0\n\n");
}

TEST_CASE("posts do not travel to a site before one of its watchers wants them") {
  Cluster cluster{"home", "edge"};
  post_goals(cluster["home"], 0);
  Process manual = start_watcher(cluster["edge"], "manual");
  Process third = start_watcher(cluster["edge"], "updates:3");
  manual.wait_for("goals  0");
  third.wait_for("goals  0");
  post_goals(cluster["home"], 1);
  post_goals(cluster["home"], 2);
  CHECK(cluster["edge"].run("kctl get /match") == "goals=0\n");
  post_goals(cluster["home"], 3);
  third.wait_for("goals  3");
}

TEST_CASE("the clock refreshes a watcher, also after the end of its input") {
  Cluster cluster{"home", "edge"};
  post_goals(cluster["home"], 0);
  int goals = 0;
  for (const std::string rate : {"every:20ms", "age:20ms,updates:100"}) {
    Process watcher = cluster["edge"].start("exec kscore watch /match </dev/null --refresh " + rate);
    watcher.wait_for("goals");
    for (int round = 0; round < 2; ++round) {
      post_goals(cluster["home"], ++goals);
      watcher.wait_for("goals  " + std::to_string(goals));
    }
  }
}

TEST_CASE("lines on stdin refresh a watcher and change its rate") {
  Cluster cluster{"home", "edge"};
  post_goals(cluster["home"], 0);
  Process watcher = start_watcher(cluster["edge"], "manual");
  watcher.wait_for("goals  0");
  post_goals(cluster["home"], 1);
  watcher.type("\xef\xbb\xbfr\r\n\r\n");
  watcher.wait_for("goals  1");
  post_goals(cluster["home"], 2);
  watcher.type("often\neager\n");
  watcher.wait_for("goals  2");
  CHECK(contains(watcher.errors(), "the rate stays manual"));

  watcher.type("manual\nr\n");
  watcher.wait_for("goals  2\n\ngoals  2");
  post_goals(cluster["home"], 3);
  cluster["edge"].run("kctl sync /match");
  CHECK_FALSE(contains(quit_watcher(watcher), "goals  3"));
}

TEST_CASE("a watcher outlasts its server's restart, and ends with its board") {
  Cluster cluster{"home", "edge"};
  post_goals(cluster["home"], 0);
  Process watcher = start_watcher(cluster["edge"], "eager");
  watcher.wait_for("goals  0");
  cluster["edge"].kill();
  post_goals(cluster["home"], 1);
  cluster["edge"].restart();
  watcher.wait_for("goals  1");
  cluster["home"].run("kctl rm /match");
  CHECK(watcher.wait() == static_cast<int>(ErrorCode::not_found));
}

}  // namespace
}  // namespace khazana::testing
