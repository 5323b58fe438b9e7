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

TEST_CASE("edits that come with a close join the staged ones, or end the session with nothing written") {
  Story story({"home"});
  User& user = story["home"];
  user.put("/file", "old");
  const auto close_with = [&](OpenMode mode, std::uint64_t claimed_bytes) {
    const SessionId session = user.open("/file", mode);
    if (mode == OpenMode::write) {
      user.stage(session, "", "new");
    }
    const auto closed = user.ask<reply::Written>(
        request::Close{session, target("/file"), {}, {{.offset = 3, .length = claimed_bytes}}, "er"});
    CHECK(code_of(user.read(session)) == ErrorCode::unavailable);
    return code_of(closed);
  };

  CHECK(close_with(OpenMode::read, 2) == ErrorCode::invalid);
  CHECK(close_with(OpenMode::write, 1) == ErrorCode::invalid);
  CHECK(user.get("/file") == "old");
  CHECK(close_with(OpenMode::write, 2) == ErrorCode::ok);
  CHECK(user.get("/file") == "newer");
}

TEST_CASE("a session that is only to read is kept only if there is more to read") {
  Story story({"home"});
  story["home"].put("/file", "12345");
  const auto keeps_session = [&](Range range, std::uint64_t read_length) {
    const request::Open open{
        .target = target("/file"), .range = range, .read_length = read_length, .only_to_read = true};
    return must(story["home"].ask<reply::Opened>(open)).session != SessionId::none;
  };

  CHECK(keeps_session(kEverything, 4));
  CHECK_FALSE(keeps_session(kEverything, 5));
  CHECK_FALSE(keeps_session({1, 3}, 2));
  CHECK_FALSE(keeps_session({9, kEnd}, 1));
}

TEST_CASE("a first strict read of a page asks for its token and its bytes at once") {
  Story story({"home", "edge"});
  story["home"].put("/file", Bytes(1 << 20, 'x'));
  story["edge"].get("/file", {0, 1});

  const Duration time = story.time_of([&] { CHECK(story["edge"].get("/file", {500'000, 500'001}) == "x"); });
  const Duration one_round_trip = story.time_of([&] { story["edge"].write("/file", 900'000, "y"); });
  CHECK(time < one_round_trip * 3 / 2);

  story["home"].write("/file", 700'000, "z");
  CHECK(story["edge"].get("/file", {700'000, 700'001}) == "z");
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
