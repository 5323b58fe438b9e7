#include <algorithm>

#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a home that was replaced by force steps down, and what only it had becomes conflicts") {
  Story story({"root", "old", "new"});
  story["old"].create("/note", "policy=lww");
  story["root"].get("/note");
  story.cut_off("root");
  story["old"].put("/note", "an old conflict");
  story["root"].put("/note", "one");
  story.heal();
  story.settle("/note");
  story.cut_off("old");
  story["old"].put("/note", "unseen");

  SUBCASE("after a restart") { story["old"].host.crash(); }
  SUBCASE("without one") {}
  const reply::Rehomed report = story["new"].rehome("/note", true);
  CHECK(report.unreachable == Lines{"old"});
  story["root"].put("/note", "two");
  story["root"].sync("/note");
  story.restart("new");
  story.heal();
  story.start_all();
  story.wait(15s);

  CHECK(story["old"].home_of("/note") == "new");
  CHECK(story["old"].get("/note") == "two");
  CHECK(story["root"].conflicts("/note") == Lines{"an old conflict", "unseen"});
}

TEST_CASE("the old home steps down though the server that replaced it has handed the region on") {
  Story story({"root", "old", "new"});
  story["old"].create("/note", "policy=lww");
  story["new"].get("/note");
  story.cut_off("old");
  story["new"].rehome("/note", true);
  story["root"].rehome("/note");

  story.heal();
  story.wait(15s);
  CHECK(story["old"].home_of("/note") == "root");
}

TEST_CASE("force starts from the newest copy in reach, and a dry run says which that is") {
  Story story({"old", "behind", "ahead"});
  story["old"].create("/log", "policy=append");
  story["old"].append("/log", "one");
  story["behind"].copy_attr("/log", "refresh=manual parent=old");
  story["ahead"].copy_attr("/log", "parent=old");
  story["ahead"].get("/log");
  story.wait(5s);
  story["old"].append("/log", "two");
  story.wait(1s);
  story["old"].host.crash();

  const reply::Rehomed plan = must(story["behind"].ask<reply::Rehomed>(request::Rehome{target("/log"), true, true}));
  CHECK_FALSE(plan.moved);
  CHECK(plan.source == "ahead");
  CHECK(story["behind"].home_of("/log") == "old");

  const reply::Rehomed report = story["behind"].rehome("/log", true);
  CHECK(report.starts_from == plan.starts_from);
  CHECK(report.missing_bytes == 0);
  story["ahead"].host.crash();
  CHECK(story["behind"].records("/log") == Lines{"one", "two"});
}

TEST_CASE("force waits out the leases of the old home, once for all its regions") {
  Story story({"old", "new"});
  for (const char* path : {"/a", "/b"}) {
    story["old"].put(path, "one");
    story["new"].get(path);
  }
  story["old"].host.crash();

  CHECK(story.time_of([&] { story["new"].rehome("/a", true); }) > 10s);
  CHECK(story.time_of([&] { story["new"].rehome("/", true); }) < 3s);
  story["new"].put("/a", "two");
  CHECK(story["new"].get("/a") == "two");
}

TEST_CASE("no read under an old lease follows a write at the new home") {
  Story story({"old", "new", "reader"});
  const std::string file = "kid:" + to_string(story["old"].create("/file"));
  story["old"].put(file, "one");
  story["new"].get(file);
  story["reader"].get(file);
  story.cut_off("reader");
  story["old"].host.crash();

  story["new"].rehome(file, true);
  story["new"].put(file, "two");
  CHECK(code_of(story["reader"].try_get(file)) == ErrorCode::unavailable);
}

TEST_CASE("force hands the region on if its home answers") {
  Story story({"old", "new"});
  story["old"].put("/file", "one");

  reply::Rehomed report;
  CHECK(story.time_of([&] { report = story["new"].rehome("/file", true); }) < 3s);
  CHECK_FALSE(report.forced);
  CHECK(story["old"].home_of("/file") == "new");
}

TEST_CASE("bytes that only the old home had are refused until it returns, and then are back") {
  Story story({"root", "old", "new"});
  const Bytes content = Bytes(4096, 'a') + Bytes(4096, 'b') + Bytes(4096, 'c');
  story["old"].create("/site", "policy=lww", RegionKind::bundle);
  story["old"].put("/site/page", content);
  story["new"].get("/site/page", {0, 1});
  story["root"].copy_attr("/site", "parent=old");
  story["root"].get("/site/page", {4096, 4097});
  story.cut_off("old");
  SUBCASE("with commits of its own") { story["old"].put("/site/other", "unseen"); }
  SUBCASE("with none") {}
  story["old"].host.crash();

  CHECK(story["new"].rehome("/site", true).missing_bytes == 4096);
  CHECK(story["new"].get("/site/page", {0, 8192}) == content.substr(0, 8192));
  const Result<reply::Data> hole = story["root"].try_get("/site/page");
  REQUIRE(code_of(hole) == ErrorCode::failed);
  CHECK(hole.error().message.find("start old again") != std::string::npos);
  CHECK(code_of(story["new"].ask<reply::Done>(request::Move{target("/site/page"), target("/site/moved")})) ==
        ErrorCode::failed);

  story.heal();
  story["old"].host.options.cache_bytes = 0;
  story["old"].host.start();
  story.wait(10s);
  CHECK(story["root"].get("/site/page") == content);
  CHECK(story["old"].status().cache_bytes == 0);
}

TEST_CASE("bytes that the new home lacked, of an object that it has changed, come back as a conflict") {
  Story story({"root", "old", "new"});
  story["old"].create("/file", "policy=lww");
  story["old"].put("/file", Bytes(4096, 'a') + Bytes(4096, 'b'));
  story["new"].get("/file", {0, 1});
  story.cut_off("old");
  story["old"].write("/file", 0, "unseen");
  story["new"].rehome("/file", true);
  story["new"].write("/file", 0, "changed");

  story.heal();
  story.wait(15s);
  const Lines kept = story["new"].conflicts("/file");
  REQUIRE(kept.size() == 2);
  CHECK(kept[0] == "unseen");
  CHECK(kept[1].ends_with(Bytes(4096, 'b')));
}

TEST_CASE("a name that only the old home of a directory knew comes back as a conflict, and can be given again") {
  Story story({"old", "new"});
  story["old"].put("/known", "one");
  story["new"].get("/known");
  story.cut_off("old");
  story["old"].put("/unseen", "two");
  story["new"].rehome("/", true);

  story.heal();
  story.wait(15s);
  const Lines kept = story["new"].conflicts("/");
  REQUIRE(kept.size() == 1);
  must(story["new"].ask<reply::Done>(request::Move{target(kept[0].substr(0, kept[0].size() - 1)), target("/unseen")}));
  CHECK(story["new"].get("/unseen") == "two");
}

TEST_CASE("of two servers that both take over, one stays, and the other's writes are kept") {
  Story story({"root", "old", "east", "west"});
  story["old"].create("/log", "policy=append");
  story["east"].get("/log");
  story["west"].get("/log");
  story["old"].host.crash();
  story.cut_off("east");
  for (const char* server : {"east", "west"}) {
    story[server].rehome("/log", true);
    story[server].append("/log", server);
  }

  story.heal();
  story.wait(15s);
  story.settle("/log");
  CHECK(story["east"].home_of("/log") == story["west"].home_of("/log"));
  Lines records = story["root"].records("/log");
  std::ranges::sort(records);
  CHECK(records == Lines{"east", "west"});
}

TEST_CASE("an update loses if it would overwrite unseen bytes that the new home lacks") {
  Story story({"root", "old", "new", "laptop"});
  const Bytes unheld(8192, 'x');
  story["old"].create("/note", "policy=lww");
  story["laptop"].get("/note");
  story.cut_off("laptop");
  story["laptop"].put("/note", "from the laptop");
  story["old"].put("/note", unheld);
  story["new"].home_of("/note");
  story["old"].host.crash();
  REQUIRE(story["new"].rehome("/note", true).missing_bytes == unheld.size());

  story.heal();
  story["laptop"].sync("/note");
  story["old"].host.start();
  story.wait(15s);
  CHECK(story["new"].get("/note") == unheld);
  CHECK(story["new"].conflicts("/note") == Lines{"from the laptop"});
}

TEST_CASE("a record that came back after one takeover does not come back after the next") {
  // With a short log, the next home learns of it from a summary.
  std::uint64_t log_commits = 0;
  SUBCASE("commit by commit") { log_commits = 4096; }
  SUBCASE("in one step") { log_commits = 1; }
  Story story({"root", "old", "witness", "second", "third"}, {.log_commits = log_commits});
  story["old"].create("/log", "policy=append");
  for (const char* server : {"witness", "second", "third"}) {
    story[server].copy_attr("/log", "parent=old pin=true");
  }
  story.wait(5s);
  story["second"].host.crash();
  story["third"].host.crash();
  story["old"].append("/log", "once");
  story["witness"].sync("/log");
  story["old"].host.crash();
  story["witness"].host.crash();
  story["second"].host.start();
  story["second"].rehome("/log", true);
  story["witness"].host.start();
  story.wait(20s);
  story["third"].host.start();
  story["third"].sync("/log");

  story["second"].host.crash();
  story["third"].rehome("/log", true);
  story["old"].host.start();
  story.wait(20s);
  CHECK(story["third"].records("/log") == Lines{"once"});
}

TEST_CASE("a file keeps its name when it is taken over from a copy that missed its move") {
  Story story({"root", "old", "new"});
  story["old"].put("/a", "text");
  story["new"].get("/a");
  story["new"].host.crash();
  must(story["old"].ask<reply::Done>(request::Move{target("/a"), target("/b")}));
  story["old"].host.crash();
  story["new"].host.start();

  story["new"].rehome("/b", true);
  CHECK(story["root"].get("/b") == "text");
}

TEST_CASE("a write that may have reached the old home is not applied again") {
  Story story({"root", "old", "new", "writer"});
  story["old"].create("/log", "policy=append write=through");
  story["new"].copy_attr("/log", "parent=old pin=true");
  story["writer"].copy_attr("/log", "parent=old");
  story.wait(5s);
  story.network.cut(story["old"].host.machine, story["writer"].host.machine);
  story["writer"].client.timeout = 60s;
  const request::Put put{target("/log"), {}, {{.kind = EditKind::append, .length = 4, .records = {4}}}, "once"};
  Task<reply::Written> writing = story["writer"].client.ask<reply::Written>(put);
  story.wait(300ms);
  story["old"].host.crash(true);

  story["new"].rehome("/log", true);
  CHECK(code_of(story.world.finish(std::move(writing))) == ErrorCode::unknown);
  CHECK(story["new"].records("/log") == Lines{"once"});
}

TEST_CASE("a lazy former home returns the rest of a file that has changed since it came back") {
  Story story({"root", "old", "relay", "new"});
  const std::string file = "kid:" + to_string(story["old"].create("/file", "policy=strict lease=1s"));
  story["old"].put(file, "only at the old home");
  story["old"].copy_attr(file, "parent=relay");
  story["relay"].copy_attr(file, "parent=new");
  story["new"].copy_attr(file, "parent=old");
  story.cut_off("old");
  story["new"].rehome(file, true);
  story["new"].attr(file, "fanout=1");
  story.wait(20s);  // The new home now asks for the missing bytes only seldom.

  story.heal();
  story.wait(5s);
  REQUIRE(story["new"].try_get(file).error().reason == Reason::lost_with_home);
  story["new"].write(file, 0, "ONLY");
  story.wait(2min);

  CHECK(story["new"].get(file) == "ONLY at the old home");
}

}  // namespace
}  // namespace khazana::sim
