#include "tests/apps/command.h"

namespace khazana::testing {
namespace {

TEST_CASE("a board is a single-master lww file of KEY=VALUE lines, which any site shows fresh") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("kscore post /match home=0 away=0 'clock=0:00' 東京=a=b");
  CHECK(cluster["edge"].run("kscore show /match") == "home   0\naway   0\nclock  0:00\n東京   a=b\n");
  cluster["home"].run("kscore post /match --remove clock away=1 'note=[a,b]' empty=");
  CHECK(cluster["edge"].run("kscore show /match") == "home   0\naway   1\n東京   a=b\nnote   [a,b]\nempty\n");
  CHECK(cluster["edge"].run("kctl get /match") == "home=0\naway=1\n東京=a=b\nnote=[a,b]\nempty=\n");

  const Attributes attributes = must(cluster["edge"].connect().get_attr("/match"));
  CHECK(attributes.at("policy") == "lww");
  CHECK(attributes.at("master") == "single");
  CHECK(attributes.at("refresh") == "manual");
  CHECK(cluster["edge"].run("kscore show /new; kctl ls /") == "match\nnew\n");
  CHECK(cluster["edge"].run("kscore post /new '[a]=[1,2]' -- -b=3; kctl sync /new; kctl get /new") ==
        "[a]=[1,2]\n-b=3\n");
}

TEST_CASE("posts from two sites at once keep each other's keys") {
  Cluster cluster{"home", "edge"};
  const auto posts = [](const std::string& site) {
    return "seq 20 | xargs -P4 -I{} kscore post /match " + site + "{}=1";
  };
  Process home = cluster["home"].start(posts("home"));
  cluster["edge"].run(posts("edge"));
  REQUIRE_MESSAGE(home.wait() == 0, home.errors());
  CHECK(cluster["edge"].run("kscore show /match | wc -l") == "40\n");
  CHECK(must(cluster["home"].connect().conflicts("/match")).empty());
}

TEST_CASE("what other programs wrote is shown safely, and survives a post") {
  Cluster cluster{"home"};
  cluster.files().write("saved", "\xef\xbb\xbfhome=1\r\n\r\nThe final\r\naway =\033[2J\xe9\r\nhome=2");
  cluster["home"].run("kctl put /match saved");
  CHECK(cluster["home"].run("kscore show /match") == "home  2\nThe final\naway  \\x1b[2J\\xe9\n");
  CHECK(contains(cluster["home"].run("kscore --json show /match"),
                 R"("stale":false,"scores":{"home":"2","away":"\\x1b[2J\\xe9"},"notes":["The final"]})"));
  CHECK(cluster["home"].run("kscore post /match away=3; kctl get /match") == "home=2\n\nThe final\naway=3\n");
}

TEST_CASE("without its home a board is stale, and takes no posts") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("kscore post /match home=1");
  Process watcher = cluster["edge"].start("exec kscore watch /match --refresh link 2>&1");
  watcher.wait_for("home  1");
  cluster["home"].kill();
  watcher.wait_for("stale");

  Process show = cluster["edge"].start("kscore show /match --timeout 10m");
  CHECK(show.wait() == 0);
  CHECK(show.output() == "home  1\n");
  CHECK(contains(show.errors(), "stale"));
  check_refused(cluster["edge"], "kscore post /match home=2 --timeout 1500ms", ErrorCode::unavailable, "/match");

  cluster["home"].restart();
  cluster["home"].run("kscore post /match home=3");
  watcher.wait_for("in touch");
  watcher.wait_for("home  3");
}

TEST_CASE("kscore names the cause of what it refuses, and changes nothing") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  check_refused(home, "kscore", ErrorCode::invalid, "post, show or watch");
  check_refused(home, "kscore post /match", ErrorCode::invalid, "nothing to post");
  check_refused(home, "kscore post /match a=1 b", ErrorCode::invalid, "\"b\" is not KEY=VALUE");
  check_refused(home, "kscore post /match =1", ErrorCode::invalid, "not KEY=VALUE");
  check_refused(home, "kscore post /match $'a=1\\nb=2'", ErrorCode::invalid, "line break");
  for (const char* rate : {"''", "often", "eager,", "manual,eager"}) {
    check_refused(home, std::string("kscore watch /match --refresh ") + rate, ErrorCode::invalid, "choose manual");
  }
  check_refused(home, "kscore watch /match --refresh updates:4294967296", ErrorCode::invalid, "from 1 to");
  check_refused(home, "kscore watch /match --refresh every:0", ErrorCode::invalid, "from 1ms");
  check_refused(home, "kscore watch /match --refresh age:5", ErrorCode::invalid, "not a time");
  CHECK(home.run("kctl ls /").empty());

  check_refused(home, "kscore show /", ErrorCode::conflict, "directory");
  check_refused(home, "echo hi | kctl append /log; kscore post /log a=1", ErrorCode::conflict, "policy is append");
  check_refused(home, "printf 'a\\0' | kctl put /binary; kscore post /binary a=1", ErrorCode::conflict, "NUL");
  check_refused(home, "kctl create /huge size=1G; kscore show /huge", ErrorCode::conflict, "limit of 1MiB");
  cluster.files().write("full", "a=" + std::string(limits::kMiB - 3, 'x') + '\n');
  check_refused(home, "kctl put /full full; kscore post /full b=1", ErrorCode::invalid, "limit of 1MiB");
  home.run("kctl get /full | cmp - full");
  check_refused(home, "kscore watch /match </dev/zero", ErrorCode::invalid, "limit of 4KiB");
  CHECK(contains(home.run("kscore watch --help"), "Example:"));
}

}  // namespace
}  // namespace khazana::testing
