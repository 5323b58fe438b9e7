#include <list>
#include <map>
#include <tuple>

#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a home is handed on with all its bytes, under every policy") {
  for (const std::string policy : {"strict", "lww", "append", "trip"}) {
    CAPTURE(policy);
    Story story({"old", "new", "other"});
    const Bytes content(600'000, 'x');
    story["old"].create("/file", "policy=" + policy);
    story["old"].append("/file", content);
    story["other"].get("/file", {0, 1});
    story.limit_cache("new", 1000);

    const reply::Rehomed report = story["new"].rehome("/file");
    story["new"].rehome("/");
    CHECK(report.moved);
    CHECK(report.old_home == "old");
    CHECK(story["new"].status().cache_bytes == 0);
    CHECK(story["old"].status().cache_bytes == content.size());
    story["old"].host.crash();

    story["other"].append("/file", "!");
    story["other"].sync("/file");
    CHECK(story["new"].get("/file") == content + "!");
    CHECK(story["other"].home_of("/file") == "new");
    CHECK_FALSE(story["new"].rehome("/file").moved);
  }
}

TEST_CASE("conflicts follow the home, under the same ids") {
  Story story({"old", "new"});
  story["old"].create("/note", "policy=lww");
  story["new"].get("/note");
  story.cut_off("new");
  story["old"].put("/note", "loser");
  story["new"].put("/note", "winner");
  story.heal();
  story.settle("/note");
  const request::ListConflicts list{target("/note")};
  const ConflictInfo before = must(story["old"].ask<reply::Conflicts>(list)).conflicts.at(0);

  story["new"].rehome("/note");
  story["old"].host.crash();

  const ConflictInfo after = must(story["new"].ask<reply::Conflicts>(list)).conflicts.at(0);
  CHECK(story["new"].conflicts("/note") == Lines{"loser"});
  CHECK(std::tie(after.id, after.origin, after.kept_ns) == std::tie(before.id, before.origin, before.kept_ns));
}

TEST_CASE("pipelined writes at every server all succeed, once and in order, while the home moves") {
  for (const char* attributes : {"policy=strict", "policy=append", "policy=append write=through", "policy=trip"}) {
    CAPTURE(attributes);
    Story story({"a", "b", "c"});
    story["a"].create("/log", attributes);
    std::list<Task<reply::Written>> writes;
    std::map<char, Lines> sent;
    const auto write_for_a_while = [&](const Task<reply::Rehomed>& moving) {
      while (!moving.done()) {
        for (const char* server : {"a", "b", "c"}) {
          const Bytes& record = sent[*server].emplace_back(fmt::format("{}{:04}", server, writes.size()));
          const request::Put put{target("/log"), {}, {{.kind = EditKind::append, .length = 5, .records = {5}}}, record};
          writes.push_back(story[server].client.ask<reply::Written>(put));
        }
        story.wait(15ms);
      }
    };
    for (const char* transfer_target : {"b", "c", "a"}) {
      Task<reply::Rehomed> moving =
          story.another_user_at(transfer_target).client.ask<reply::Rehomed>(request::Rehome{target("/log")});
      write_for_a_while(moving);
      CHECK(must(story.world.finish(std::move(moving))).moved);
    }
    for (Task<reply::Written>& write : writes) {
      must(story.world.finish(std::move(write)));
    }
    story.settle("/log");

    std::map<char, Lines> stored;
    for (const std::string& record : story["b"].records("/log")) {
      stored[record.front()].push_back(record);
    }
    CHECK(stored == sent);
  }
}

TEST_CASE("a new home commits the updates that it had held back") {
  Story story({"old", "new"});
  story["old"].create("/log", "policy=append");
  story["new"].copy_attr("/log", "publish=manual");
  Task<reply::Rehomed> moving =
      story.another_user_at("new").client.ask<reply::Rehomed>(request::Rehome{target("/log")});
  Lines written;
  while (!moving.done()) {
    story["new"].append("/log", written.emplace_back(std::to_string(written.size())));
    story.wait(10ms);
  }

  story["old"].sync("/log");
  CHECK(story["old"].records("/log") == written);
}

TEST_CASE("a move that is cut short at any moment ends by itself, or never began") {
  for (const char* victim : {"old", "new"}) {
    for (Duration delay = 0ms; delay < 700ms; delay += 35ms) {
      CAPTURE(victim);
      CAPTURE(delay.count());
      Story story({"old", "new"});
      story["old"].create("/file", "lease=1s");
      story["old"].put("/file", "one");
      Client& impatient = story.another_user_at("new").client;
      {
        const Task<reply::Rehomed> moving = impatient.ask<reply::Rehomed>(request::Rehome{target("/file")});
        story.wait(delay);
      }
      story.restart(victim);

      story.wait(5s);
      CHECK(story["old"].get("/file") == "one");
      story["new"].put("/file", "two");
      CHECK(story["old"].get("/file") == "two");
      CHECK(story["old"].home_of("/file") == story["new"].home_of("/file"));
    }
  }
}

TEST_CASE("a move ends though the old home has named its heir as its parent") {
  Story story({"old", "new"});
  story["old"].put("/file", "one");
  story["old"].copy_attr("/file", "parent=new");
  story["new"].get("/file");
  {
    const Task<reply::Rehomed> moving = story["new"].client.ask<reply::Rehomed>(request::Rehome{target("/file")});
    story.wait(200ms);
  }
  story.restart("new");

  CHECK(story["old"].get("/file") == "one");
  CHECK(story["old"].home_of("/file") == "new");
}

TEST_CASE("a former home that is started from a backup of before the move steps down") {
  Story story({"old", "new"});
  story["old"].put("/file", "one");
  const Disk::Image backup = story["old"].host.disk.backup();
  story["new"].rehome("/file");
  story["new"].put("/file", "two");
  must(story["old"].evict("/file"));

  story.restore("old", backup);
  story.wait(2s);

  CHECK(story["old"].get("/file") == "two");
  CHECK(story["old"].home_of("/file") == "new");
}

TEST_CASE("a home that is started from a backup of before the move waits to be forced") {
  Story story({"old", "new"});
  story["old"].put("/file", "one");
  const Disk::Image backup = story["new"].host.disk.backup();
  story["new"].rehome("/file");
  story["new"].put("/file", "two");
  story["old"].get("/file");

  story.restore("new", backup);
  story.wait(12s);

  const Result<reply::Data> refused = story["new"].try_get("/file");
  REQUIRE(code_of(refused) == ErrorCode::unavailable);
  CHECK(refused.error().message.find("--force") != std::string::npos);
  CHECK(must(story["new"].ask<reply::Rehomed>(request::Rehome{target("/file"), true, true})).forced);
  story["new"].rehome("/file", true);
  CHECK(story["new"].get("/file") == "two");
}

TEST_CASE("a new home does not change the policy while a copy of the old one may serve trip") {
  Story story({"old", "new", "edge"});
  story["old"].create("/page", "policy=trip delta=40s");
  story["edge"].copy_attr("/page", "parent=old");
  story["edge"].get("/page");
  story.cut_off("edge");
  story["new"].rehome("/page");

  CHECK(code_of(story["new"].ask<reply::Attributes>(
            request::Configure{target("/page"), false, {{"policy", "strict"}}})) == ErrorCode::unavailable);
  story.heal();
  story["new"].attr("/page", "policy=strict");
}

TEST_CASE("without force, a home that cannot be reached stays the home") {
  Story story({"old", "new"});
  story["old"].create("/note", "policy=lww");
  story["new"].get("/note");
  story.cut_off("old");

  CHECK(code_of(story["new"].try_rehome("/note")) == ErrorCode::unavailable);
  story.heal();
  story.settle("/note");
  CHECK(story["new"].home_of("/note") == "old");
}

TEST_CASE("an object of a bundle has no home of its own") {
  Story story({"old", "new"});
  story["old"].create("/site", "", RegionKind::bundle);
  story["old"].put("/site/page", "text");

  CHECK(code_of(story["new"].try_rehome("/site/page")) == ErrorCode::invalid);
  CHECK(code_of(story["new"].try_rehome("/nothing")) == ErrorCode::not_found);
}

}  // namespace
}  // namespace khazana::sim
