#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a session reads one snapshot, even of pages that it has yet to fetch") {
  for (const std::string policy : {"strict", "lww", "trip"}) {
    CAPTURE(policy);
    Story story({"home", "edge"});
    story["home"].create("/site", "policy=" + policy, RegionKind::bundle);
    story["home"].put("/site/page", "old");
    const SessionId session = story["edge"].open("/site", OpenMode::read);

    story["home"].put("/site/page", "new");
    story["edge"].sync("/site");
    CHECK(must(story["edge"].read(session, "page")).bytes == "old");
    CHECK(story["edge"].get("/site/page") == "new");
  }
}

TEST_CASE("a session sees its own writes, and others see all of them or none") {
  Story story({"home"});
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  const SessionId session = story["home"].open("/site", OpenMode::write);
  story["home"].stage(session, "a", "1");
  story["home"].stage(session, "b", "2");
  CHECK(must(story["home"].read(session, "a")).bytes == "1");
  CHECK(code_of(story["home"].try_get("/site/a")) == ErrorCode::not_found);

  must(story["home"].close(session, "/site"));
  CHECK(story["home"].get("/site/a") + story["home"].get("/site/b") == "12");
}

TEST_CASE("a client that dies in a session leaves no lock and no bytes") {
  Story story({"home"});
  story["home"].put("/file", "kept");
  const std::uint64_t used = story["home"].host.disk.used_bytes();
  User& dying = story.another_user_at("home");
  dying.stage(dying.open("/file", OpenMode::write), "", Bytes(1 << 20, 'x'));
  dying.client.disconnect();

  CHECK(story.time_of([&] { CHECK(story["home"].get("/file") == "kept"); }) < 10ms);
  CHECK(story["home"].host.disk.used_bytes() == used);
}

TEST_CASE("a write that is retried after its server crashed is applied once") {
  for (const std::string policy : {"strict", "append"}) {
    for (Duration delay = 0ms; delay < 200ms; delay += delay / 2 + 200us) {
      Story story({"home", "edge"});
      story["home"].create("/log", "lease=1s policy=" + policy);
      story["edge"].get("/log");
      story.world.after(delay, [&] { story.restart("edge"); });
      story["edge"].append("/log", "once");
      story.wait(1s);
      story.settle("/log");
      CHECK(story["home"].get("/log") == "once");
    }
  }
}

TEST_CASE("a close that is asked about after its connection broke leaves the new bytes at its own server") {
  Story story({"home", "edge"});
  story["home"].create("/file", "lease=1s");
  story["home"].put("/file", "old");
  story["edge"].get("/file");
  const SessionId session = story["edge"].open("/file", OpenMode::write);
  story["edge"].stage(session, "", "new");
  story.world.after(70ms, [&] { story.restart("edge"); });

  must(story["edge"].close(session, "/file"));
  CHECK(story["edge"].get("/file") == "new");
}

TEST_CASE("a watcher whose version is ahead of the home is told that it may have missed changes") {
  Story story({"home", "edge"});
  story["home"].put("/file", "text");
  Version ahead = must(story["edge"].try_get("/file")).stat.region_version;
  ahead.number += 99;
  CHECK(
      must(story["edge"].ask<reply::Changes>(request::Snoop{target("/file"), kEverything, Cursor{ahead}})).incomplete);
}

TEST_CASE("only the pages that are read travel") {
  Story story({"home", "edge"});
  story["home"].put("/big", Bytes(8 << 20, 'x'));
  CHECK(story.traffic_of([&] { story["edge"].get("/big", {5 << 20, (5 << 20) + 10}); }) < 20'000);
}

}  // namespace
}  // namespace khazana::sim
