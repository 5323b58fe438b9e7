#include "tests/unit/core/large_bundle.h"

namespace khazana::sim {
namespace {

using core::Table;

TEST_CASE("a large folder is moved and removed from any copy, under each policy") {
  for (const std::string policy : {"strict", "lww", "trip"}) {
    CAPTURE(policy);
    Story story({"home", "edge", "pinned"}, kSmallBounds);
    story["home"].create("/site", "policy=" + policy, RegionKind::bundle);
    fill(story["home"], "/site", "top/a", 200);
    story["home"].put("/site/topmost", "beside it");
    story["pinned"].copy_attr("/site", "pin=true");

    must(story["edge"].ask<reply::Done>(request::Move{target("/site/top"), target("/site/new")}));
    CHECK(list(story["edge"], "/site") == Lines{"new", "topmost"});
    CHECK(story["edge"].get("/site/new/a/f199") == "199");
    story.settle("/site");
    CHECK(story.has_at_hand("pinned", "/site/new/a/f100") == (policy != "strict"));
    CHECK(list(story["pinned"], "/site/new", true).size() == 200);

    must(story["edge"].ask<reply::Done>(request::Remove{target("/site/new"), true}));
    story.settle("/site");
    CHECK(list(story["pinned"], "/site", true) == Lines{"topmost"});
    CHECK(story["home"].conflicts("/site").empty());
  }
}

TEST_CASE("a crash at any moment leaves a large move whole or undone, and nothing behind") {
  int whole = 0;
  int undone = 0;
  for (Duration delay = 1ms; whole < 4; delay += delay / 4) {
    Story story({"home"}, kSmallBounds);
    User& user = story["home"];
    user.create("/site", "", RegionKind::bundle);
    fill(user, "/site", "top", 300);
    story.wait(1s);
    const std::size_t rows = rows_in(user, Table::object);
    {
      const request::Move move{target("/site/top"), target("/site/new")};
      const Task<reply::Done> moving = user.client.ask<reply::Done>(move);
      story.wait(delay);
    }
    user.host.crash(true);
    user.client.disconnect();
    user.host.start();
    story.wait(5s);

    CHECK(rows_in(user, Table::object) == rows);
    CHECK(rows_in(user, Table::garbage) == 0);
    const Lines folders = list(user, "/site");
    REQUIRE(folders.size() == 1);
    CHECK(list(user, "/site/" + folders[0]).size() == 300);
    CHECK(user.get("/site/" + folders[0] + "/f299") == "299");
    ++(folders[0] == "new" ? whole : undone);
  }
  CHECK(undone > 3);
}

TEST_CASE("a session reads a large bundle as it was, after a move and after its removal") {
  Story story({"home"}, kSmallBounds);
  User& user = story["home"];
  user.create("/site", "policy=lww", RegionKind::bundle);
  fill(user, "/site", "top", 200);
  const SessionId before = user.open("/site", OpenMode::read);
  must(user.ask<reply::Done>(request::Move{target("/site/top"), target("/site/new")}));
  const SessionId between = user.open("/site", OpenMode::read);
  must(user.ask<reply::Done>(request::Remove{target("/site"), true}));
  story.wait(5s);

  CHECK(must(try_list(user, before, "", false)) == Lines{"top"});
  CHECK(must(user.read(before, "top/f150")).bytes == "150");
  CHECK(must(try_list(user, between, "new", false)).size() == 200);
  CHECK(must(user.read(between, "new/f150")).bytes == "150");

  user.client.disconnect();
  story.wait(5s);
  CHECK(rows_in(user, Table::object) == 0);
}

TEST_CASE("a bundle is made together with a large first update") {
  Story story({"home"}, kSmallBounds);
  request::Put put = filling("/site", "top", 100);
  put.create = Creation{RegionKind::bundle, {{"policy", "lww"}}};
  must(story["home"].ask<reply::Written>(std::move(put)));
  CHECK(list(story["home"], "/site/top").size() == 100);
  CHECK(must(story["home"].ask<reply::Stat>(request::Look{target("/site")})).info.size == 190);
}

TEST_CASE("a large update that is ordered in parts keeps each object that it had not seen") {
  Story story({"home", "edge"}, kSmallBounds);
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  story["edge"].sync("/site");
  story.cut_off("edge");
  story["home"].put("/site/top/f005", "early");
  story["home"].put("/site/top/f095", "late");
  fill(story["edge"], "/site", "top", 100);
  story.heal();
  story.settle("/site");
  CHECK(story["home"].conflicts("/site") == Lines{"early", "late"});
  CHECK(story["home"].get("/site/top/f095") == "95");
}

TEST_CASE("a crash at any moment leaves each conflict of a large update once, and its removal drops them all") {
  for (Duration delay = 1ms; delay < 200ms; delay *= 2) {
    Story story({"home"}, kSmallBounds);
    User& user = story["home"];
    user.create("/site", "policy=lww", RegionKind::bundle);
    const SessionId unaware = user.open("/site", OpenMode::write);
    fill(user, "/site", "top", 100);
    request::Put again = filling("/site", "top", 100);
    {
      const request::Close close{
          .session = unaware, .target = target("/site"), .edits = again.edits, .data = again.data};
      const Task<reply::Written> closing = user.client.ask<reply::Written>(close);
      story.wait(delay);
    }
    user.host.crash(true);
    user.client.disconnect();
    user.host.start();

    const bool committed = must(user.ask<reply::Stat>(request::Look{target("/site")})).region_version.number == 3;
    CHECK(user.conflicts("/site").size() == (committed ? 100 : 0));
    user.put("/site/next", "commit");
    CHECK(rows_in(user, Table::conflict) == (committed ? 100 : 0));
    CHECK((committed || delay < 100ms));
    must(user.ask<reply::Done>(request::Remove{target("/site"), true}));
    story.wait(1s);
    CHECK(rows_in(user, Table::conflict) == 0);
  }
}

TEST_CASE("a large update replaces a file that it had not seen with a folder, and keeps it once") {
  Story story({"home"}, kSmallBounds);
  User& user = story["home"];
  user.create("/site", "policy=lww", RegionKind::bundle);
  const SessionId unaware = user.open("/site", OpenMode::write);
  user.put("/site/top", "a file");
  const request::Put tree = filling("/site", "top", 100);
  must(user.ask<reply::Written>(
      request::Close{.session = unaware, .target = target("/site"), .edits = tree.edits, .data = tree.data}));
  CHECK(user.conflicts("/site") == Lines{"a file"});
  CHECK(list(user, "/site/top").size() == 100);
}

TEST_CASE("a write that follows the removal of a large folder is not removed with it") {
  Story story({"home", "edge"}, kSmallBounds);
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  fill(story["home"], "/site", "top", 100);
  User& edge = story["edge"];
  edge.copy_attr("/site", "publish=manual");
  edge.put("/site/earlier", "unpublished");
  const request::Remove removal{target("/site/top"), true};
  const Task<reply::Done> removing = edge.client.ask<reply::Done>(removal);
  edge.put("/site/top/later", "kept");
  story.settle("/site");
  CHECK(removing.done());
  CHECK(list(story["home"], "/site/top") == Lines{"later"});
}

TEST_CASE("a large region is removed while its bytes are being listed for the cache") {
  Story story({"home", "edge"}, {.catalog_objects = 16, .draft_objects = 16, .slice_work = 1});
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  fill(story["home"], "/site", "top", 900);
  story.limit_cache("edge", 1 << 20);
  story["edge"].copy_attr("/site", "pin=true");
  story["edge"].sync("/site");
  story.set_link("home", "edge", 300us);
  const request::Remove removal{target("/site"), true};
  const Task<reply::Done> removing = story["home"].client.ask<reply::Done>(removal);
  story["edge"].ask<reply::Attributes>(request::Configure{target("/site"), true, {{"pin", "false"}}});
  story.wait(10s);
  CHECK(removing.done());
  CHECK(story["edge"].status().cache_bytes == 0);
}

TEST_CASE("a file of many records is replaced in slices, and a large copy is evicted and made again") {
  Story story({"home", "edge"}, kSmallBounds);
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  fill(story["home"], "/site", "top", 100);
  for (int i = 0; i < 100; ++i) {
    story["home"].append("/site/log", "record");
  }
  story["home"].put("/site/log", "rotated");
  CHECK(story["home"].get("/site/log") == "rotated");
  story.wait(1s);
  CHECK(rows_in(story["home"], Table::extent) == 0);

  REQUIRE(list(story["edge"], "/site", true).size() == 101);
  must(story["edge"].evict("/site"));
  CHECK(story["edge"].get("/site/top/f099") == "99");
  CHECK(rows_in(story["edge"], Table::object) < 40);
}

}  // namespace
}  // namespace khazana::sim
