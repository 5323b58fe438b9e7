#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("append: a record made while cut off outlives a power loss, and is committed once after healing") {
  Story story({"home", "edge"});
  story["home"].create("/room", "policy=append");
  story["edge"].get("/room");
  story.cut_off("edge");
  story["edge"].append("/room", "hello");
  story.restart("edge");
  story["edge"].append("/room", "again");
  story["home"].append("/room", "at home");

  story.heal();
  story.settle("/room");
  CHECK(story["home"].records("/room") == Lines{"at home", "hello", "again"});
  CHECK(story["edge"].records("/room") == story["home"].records("/room"));
}

TEST_CASE("append: a follower's cursor gives each record once, tentative or committed, across a restart") {
  Story story({"home", "edge"});
  story["home"].create("/room", "policy=append");
  story["edge"].get("/room");
  story.cut_off("edge");
  story["edge"].append("/room", "mine");
  const reply::Records first = must(story["edge"].ask<reply::Records>(request::Follow{target("/room"), {}, kEnd}));
  REQUIRE(first.records.size() == 1);
  CHECK(first.records[0].tentative);

  story["home"].append("/room", "theirs");
  story.restart("edge");
  story.heal();
  story.settle("/room");
  const reply::Records next = must(story["edge"].ask<reply::Records>(request::Follow{target("/room"), first.next}));
  REQUIRE(next.records.size() == 1);
  CHECK(next.records[0].bytes == "theirs");
}

TEST_CASE("append: with the home dead, the others form a tree and hear each other") {
  Story story({"home", "a", "b"});
  story["home"].create("/room", "policy=append");
  story["a"].get("/room");
  story["b"].get("/room");
  story["home"].host.crash(true);

  story["a"].append("/room", "anyone?");
  story.wait(10s);
  CHECK(story["b"].records("/room") == Lines{"anyone?"});

  story["home"].host.start();
  story.settle("/room");
  CHECK(story["home"].records("/room") == Lines{"anyone?"});
}

TEST_CASE("append: neighbours hear each other at once, though the home is further away than a lookup waits") {
  Story story({"home", "a", "b"});
  story.set_round_trip(story["a"].host, story["b"].host, 1ms);
  story.set_round_trip(story["home"].host, story["a"].host, 1100ms);
  story["home"].create("/room", "policy=append fanout=1");
  story["a"].get("/room");
  story["b"].get("/room");
  story.wait(5s);

  CHECK(story.time_of([&] { story["a"].append("/room", "hello"); }) < 10ms);
  story.wait(10ms);
  CHECK(story["b"].records("/room") == Lines{"hello"});
}

TEST_CASE("the last record of a large file that one update wrote is found without reading it all") {
  Story story({"home", "edge"});
  story["home"].create("/big", "size=1TiB");
  const reply::Records last = must(story["home"].ask<reply::Records>(request::Follow{target("/big"), {}, 1}));
  REQUIRE(last.records.size() == 1);
  CHECK(last.records[0].bytes.size() == 16 << 20);
}

TEST_CASE("append: nothing else is taken") {
  Story story({"home"});
  story["home"].create("/room", "policy=append");
  CHECK(code_of(story["home"].try_put("/room", "overwrite")) == ErrorCode::conflict);
}

}  // namespace
}  // namespace khazana::sim
