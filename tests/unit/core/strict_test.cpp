#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("strict: a read with a cached token sends nothing, and a write elsewhere recalls it") {
  Story story({"home", "edge"});
  story["home"].put("/file", "one");
  CHECK(story["edge"].get("/file") == "one");

  CHECK(story.time_of([&] { story["edge"].get("/file"); }) < 1ms);

  story["home"].put("/file", "two");
  CHECK(story["edge"].get("/file") == "two");
}

TEST_CASE("strict: a holder that is cut off delays only its own pages, and only for a lease") {
  Story story({"home", "edge"});
  story["home"].create("/file", "lease=2s size=8KiB");
  story["edge"].get("/file", {0, 10});
  story.cut_off("edge");

  CHECK(story.time_of([&] { story["home"].write("/file", 4096, "other page"); }) < 10ms);
  const Duration waited = story.time_of([&] { story["home"].write("/file", 0, "its page"); });
  CHECK(waited > 1s);
  CHECK(waited < 2100ms);
  CHECK(code_of(story["edge"].try_get("/file", {0, 10})) == ErrorCode::unavailable);
}

TEST_CASE("strict: past its lease a copy refuses, or with partition=read-only says that it is stale") {
  Story story({"home", "edge"});
  story["home"].create("/file", "lease=1s partition=read-only");
  story["home"].put("/file", "old");
  story["edge"].get("/file");
  story.cut_off("edge");
  story["home"].put("/file", "new");

  const reply::Data read = must(story["edge"].try_get("/file"));
  CHECK(read.bytes == "old");
  CHECK(read.stat.stale);
  CHECK(code_of(story["edge"].try_put("/file", "refused")) == ErrorCode::unavailable);

  story.heal();
  story.settle("/file");
  CHECK(story["edge"].get("/file") == "new");
}

TEST_CASE("strict: with partition=read-only, a read that has its token does not fail behind a write that is cut off") {
  Story story({"home", "edge"});
  story["home"].create("/file", "lease=60s partition=read-only");
  story["home"].put("/file", "old");
  User& writer = story["edge"];
  writer.get("/file");
  const SessionId session = writer.open("/file", OpenMode::write);
  writer.stage(session, "", "new");
  story.cut_off("edge");

  User* reader = &story.another_user_at("edge");
  SUBCASE("at the writer's server, while its session is open") {}
  SUBCASE("there, while its outcome is unknown") {
    writer.client.timeout = 1s;
    CHECK(code_of(writer.close(session, "/file")) == ErrorCode::unknown);
  }
  SUBCASE("at the home, which has lent the pages") { reader = &story["home"]; }
  reader->client.timeout = 3s;
  const reply::Data read = must(reader->try_get("/file"));
  CHECK(read.bytes == "old");
  CHECK(read.stat.stale);
}

TEST_CASE("strict: a session for writing reads nothing stale, even with partition=read-only") {
  Story story({"home", "edge", "other"});
  story["home"].create("/file", "write=back partition=read-only lease=60s");
  story["home"].put("/file", Bytes(20'000, 'o'));
  story["other"].get("/file");
  story["edge"].copy_attr("/file", "publish=manual");
  story["edge"].write("/file", 10'000, "acknowledged");
  story.cut_off("edge");

  User* writer = &story["home"];
  SUBCASE("at the home") {}
  SUBCASE("at a copy") { writer = &story["other"]; }
  writer->client.timeout = 3s;
  const SessionId session = writer->open("/file", OpenMode::write, {0, 10});
  CHECK(code_of(writer->read(session)) == ErrorCode::unavailable);
}

TEST_CASE("strict: a token covers a range that ends at the very last offset") {
  Story story({"home", "edge"});
  story["home"].put("/file", Bytes(5000, 'o'));
  const Range nearly_all{0, kEnd - 1};
  must(story["edge"].read(story["edge"].open("/file", OpenMode::read, nearly_all)));
  story["home"].write("/file", 4999, "n");

  CHECK(must(story["edge"].read(story["edge"].open("/file", OpenMode::read, nearly_all))).bytes.back() == 'n');
}

TEST_CASE("strict: a paused holder wakes without its token") {
  Story story({"home", "edge"});
  story["home"].create("/file", "lease=1s");
  story["edge"].put("/file", "old");
  story["edge"].get("/file");
  story["edge"].host.pause();
  story["home"].put("/file", "new");

  story.cut_off("edge");
  story["edge"].host.resume();
  CHECK(code_of(story["edge"].try_get("/file")) == ErrorCode::unavailable);
}

TEST_CASE("strict: a home that restarts waits out the leases that it had given") {
  Story story({"home", "edge"});
  story["home"].create("/file", "lease=3s");
  story["edge"].get("/file");
  story.cut_off("edge");
  story.restart("home");

  CHECK(story.time_of([&] { story["home"].put("/file", "new"); }) >= 3s);
}

TEST_CASE("strict: a server that stops cleanly gives its tokens back") {
  Story story({"home", "edge"});
  story["home"].put("/file", "old");
  story["edge"].get("/file");
  story["edge"].host.stop();
  story.wait(200ms);

  CHECK(story.time_of([&] { story["home"].put("/file", "new"); }) < 10ms);
}

TEST_CASE("strict: a session that is silent for a lease loses its turn, and cannot then overwrite what it missed") {
  for (const std::string write : {"through", "back"}) {
    CAPTURE(write);
    Story story({"home", "edge"});
    story["home"].create("/file", "lease=1s write=" + write);
    const SessionId slow = story["edge"].open("/file", OpenMode::write);
    story["home"].put("/file", "quick");

    story["edge"].stage(slow, "", "slow");
    CHECK(code_of(story["edge"].close(slow, "/file")) == ErrorCode::unavailable);
    CHECK(story["home"].get("/file") == "quick");
  }
}

TEST_CASE("strict: a write-back is local, and reaches the next reader anywhere") {
  Story story({"home", "edge"});
  story["home"].create("/file", "write=back");
  story["edge"].put("/file", "one");

  CHECK(story.time_of([&] { story["edge"].put("/file", "two"); }) < 10ms);
  CHECK(story["home"].get("/file") == "two");
}

TEST_CASE("strict: a write-back that loses its token is kept as a conflict") {
  Story story({"home", "edge"});
  story["home"].create("/file", "write=back lease=2s");
  story["edge"].put("/file", "first");
  story["edge"].sync("/file");
  story.cut_off("edge");
  story["edge"].put("/file", "late");
  story["home"].put("/file", "winner");

  story.heal();
  story.settle("/file");
  CHECK(story["edge"].get("/file") == "winner");
  CHECK(story["edge"].conflicts("/file") == Lines{"late"});
}

TEST_CASE("strict: pipelined writes keep their order when only the first must wait for a recall") {
  Story story({"home", "edge"});
  story["home"].create("/site", "", RegionKind::bundle);
  story["home"].put("/site/photo", "old");
  story["edge"].get("/site/photo");

  Client& client = story["home"].client;
  Task<reply::Written> first = client.ask<reply::Written>(replacing("/site/photo", "new"));
  Task<reply::Written> second = client.ask<reply::Written>(replacing("/site/index", "new"));
  const Version later = must(story.world.finish(std::move(second))).version;
  CHECK(must(story.world.finish(std::move(first))).version.number < later.number);
}

TEST_CASE("strict: a write that timed out under its server's own token is not missed by that server's reads") {
  Story story({"home", "edge"});
  story["home"].create("/site", "", RegionKind::bundle);
  story["home"].put("/site/a", "old");
  const SessionId session = story["edge"].open("/site", OpenMode::write);
  must(story["edge"].read(session, "a"));
  story["edge"].stage(session, "a", "new");
  story["edge"].client.timeout = 20ms;
  REQUIRE(code_of(story["edge"].close(session, "/site")) == ErrorCode::unknown);
  story["edge"].client.timeout = 30s;
  CHECK(story["edge"].get("/site/a") == "new");
}

TEST_CASE("strict: a write that is held up past its deadline is not missed by the next user of its token") {
  Story story({"home", "upper", "lower", "edge"});
  story["home"].create("/file", "lease=20s");
  story["home"].put("/file", "old");
  story["upper"].copy_attr("/file", "parent=home");
  story["lower"].copy_attr("/file", "parent=upper");
  story["edge"].copy_attr("/file", "parent=lower");
  story.wait(5s);
  REQUIRE(story["lower"].parent("/file") == "upper");
  REQUIRE(story["edge"].parent("/file") == "lower");
  const SessionId session = story["edge"].open("/file", OpenMode::write);
  story["edge"].stage(session, "", "late");

  story.network.cut(story["lower"].host.machine, story["upper"].host.machine);
  story["edge"].client.timeout = 1s;
  REQUIRE(code_of(story["edge"].close(session, "/file")) == ErrorCode::unknown);
  story["edge"].client.timeout = 30s;
  story.wait(200ms);
  story.heal();
  story.wait(1s);

  CHECK(story["edge"].get("/file") == "late");
  CHECK(story["home"].get("/file") == "late");
}

TEST_CASE("strict: a session keeps its turn when its write crosses a grant of the same pages") {
  Story story({"home", "edge"});
  story["home"].create("/site", "", RegionKind::bundle);
  story["home"].put("/site/a", "old");
  const SessionId first = story["edge"].open("/site/a", OpenMode::write);
  must(story["edge"].read(first));
  story["edge"].stage(first, "", "new");

  User& other = story.another_user_at("edge");
  Task<reply::Opened> opening =
      other.client.ask<reply::Opened>(request::Open{target("/site"), OpenMode::write, kEverything});
  story.wait(20ms);
  must(story["edge"].close(first, "/site/a"));

  CHECK(must(other.read(must(story.world.finish(std::move(opening))).session, "a")).bytes == "new");
}

}  // namespace
}  // namespace khazana::sim
