#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("lww: of two writes that did not see each other, the last to reach the home wins and the other is kept") {
  Story story({"home", "edge"});
  story["home"].create("/note", "policy=lww");
  story["edge"].get("/note");
  story.cut_off("edge");
  story["edge"].put("/note", "from edge");
  story["home"].put("/note", "from home");
  CHECK(story["edge"].get("/note") == "from edge");

  story.heal();
  story.settle("/note");
  CHECK(story["home"].get("/note") == "from edge");
  CHECK(story["edge"].conflicts("/note") == Lines{"from home"});
}

TEST_CASE("lww: only the bytes that were overwritten unseen are a conflict") {
  Story story({"home", "edge"});
  story["home"].create("/note", "policy=lww");
  story["home"].put("/note", "........");
  story["edge"].get("/note");
  story.cut_off("edge");
  story["home"].write("/note", 0, "hhhh");
  story["edge"].write("/note", 2, "eeee");
  story["edge"].write("/note", 5, "E");

  story.heal();
  story.settle("/note");
  CHECK(story["edge"].get("/note") == "hheeeE..");
  CHECK(story["home"].conflicts("/note") == Lines{"hh"});
}

TEST_CASE("lww: a session has seen what was there when it opened, not when it closed") {
  Story story({"home"});
  story["home"].create("/note", "policy=lww");
  const SessionId session = story["home"].open("/note", OpenMode::write);
  story.another_user_at("home").put("/note", "meanwhile");
  story["home"].stage(session, "", "mine");
  must(story["home"].close(session, "/note"));

  CHECK(story["home"].conflicts("/note") == Lines{"meanwhile"});
}

TEST_CASE("lww: an update to a region that has been removed is kept by its directory") {
  Story story({"home", "edge"});
  story["home"].create("/dir/note", "policy=lww");
  story["edge"].get("/dir/note");
  story.cut_off("edge");
  story["edge"].put("/dir/note", "too late");
  must(story["home"].ask<reply::Done>(request::Remove{target("/dir/note")}));

  story.heal();
  story.wait(10s);
  CHECK(story["home"].conflicts("/dir") == Lines{"too late"});
  CHECK(code_of(story["edge"].try_get("/dir/note")) == ErrorCode::not_found);
}

TEST_CASE("lww: an unpublished write to a region that is then removed is kept too") {
  Story story({"home", "edge"});
  story["home"].create("/dir/note", "policy=lww");
  story["edge"].copy_attr("/dir/note", "publish=manual refresh=manual");
  story["edge"].put("/dir/note", "precious");
  must(story["home"].ask<reply::Done>(request::Remove{target("/dir/note")}));
  story.wait(1s);

  CHECK(story["home"].conflicts("/dir") == Lines{"precious"});
  CHECK(must(story["edge"].ask<reply::ServerStatus>(request::Inspect{})).tentative_updates == 0);
}

TEST_CASE("lww: a session that outlives the policy overwrites nothing unseen") {
  Story story({"home", "edge"});
  story["home"].create("/note", "policy=lww");
  const SessionId session = story["edge"].open("/note", OpenMode::write);
  story["home"].attr("/note", "policy=strict write=back");
  story["home"].put("/note", "acknowledged");

  story["edge"].stage(session, "", "late");
  CHECK(code_of(story["edge"].close(session, "/note")) == ErrorCode::unavailable);
  CHECK(story["edge"].get("/note") == "acknowledged");
}

TEST_CASE("lww: with publish=manual a write stays at its server until a sync") {
  Story story({"home", "edge", "leaf"});
  story["home"].create("/note", "policy=lww fanout=1");
  story["edge"].copy_attr("/note", "publish=manual");
  story["leaf"].get("/note");
  story["edge"].put("/note", "draft");
  story.wait(5s);
  story["leaf"].sync("/note");
  CHECK(story["leaf"].get("/note").empty());

  story["edge"].sync("/note");
  CHECK(story["home"].get("/note") == "draft");
}

TEST_CASE("lww: a copy that never refreshes does not keep its committed updates for ever") {
  Story story({"home", "edge"});
  story["home"].create("/note", "policy=lww");
  story["edge"].copy_attr("/note", "refresh=manual");
  for (int i = 0; i < 5000; ++i) {
    story["edge"].put("/note", std::to_string(i));
  }
  story.wait(1s);
  CHECK(must(story["edge"].ask<reply::ServerStatus>(request::Inspect{})).tentative_updates < 4096);
}

TEST_CASE("lww: a page that is first read while its change waits behind another is not left as a hole") {
  Story story({"home", "edge"});
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  story["home"].put("/site/large", "old");
  story["home"].put("/site/small", "old");
  story["edge"].get("/site/large");
  story.set_bandwidth("home", "edge", 200'000);
  story["home"].put("/site/large", Bytes(500'000, 'x'));
  story["home"].put("/site/small", "new");
  story.wait(100ms);
  REQUIRE(story["edge"].get("/site/small") == "old");
  story.wait(10s);
  story.cut_off("edge");
  CHECK(story["edge"].get("/site/small") == "new");
}

TEST_CASE("lww: changes become visible though each is replaced before it has crossed the link") {
  Story story({"home", "edge"});
  story["home"].create("/file", "policy=lww");
  story["home"].put("/file", "0");
  story["edge"].get("/file");
  story.set_bandwidth("home", "edge", 200'000);
  std::list<Task<reply::Done>> syncs;
  for (int i = 0; i < 40; ++i) {
    story["home"].put("/file", Bytes(400'000, 'x'));
    syncs.push_back(story["edge"].client.ask<reply::Done>(request::Sync{target("/file")}));
    story.wait(400ms);
  }
  CHECK(syncs.front().done());
}

TEST_CASE("lww: an append that a change of policy has hidden is kept when its own server overwrites it") {
  Story story({"home", "edge"});
  User& edge = story["edge"];
  story["home"].create("/file", "policy=append");
  edge.get("/file");
  edge.copy_attr("/file", "publish=manual");
  edge.append("/file", "hidden");
  story["home"].attr("/file", "policy=lww");
  story.wait(2s);
  REQUIRE(edge.get("/file").empty());

  edge.put("/file", "new");
  story.settle("/file");
  CHECK(story["home"].get("/file") == "new");
  CHECK(story["home"].conflicts("/file") == Lines{"hidden"});
}

}  // namespace
}  // namespace khazana::sim
