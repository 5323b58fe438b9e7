#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// Writes "1", "2" and so on at `writer`, a second apart, and gives what `reader` reads just before each next one.
Lines seen_after_each(Story& story, std::string_view writer, std::string_view reader, int count) {
  Lines seen;
  for (int i = 1; i <= count; ++i) {
    story[writer].put("/file", std::to_string(i));
    story.wait(1s);
    seen.push_back(story[reader].get("/file"));
  }
  return seen;
}

void share_file(Story& story, const Lines& copies) {
  story["home"].create("/file", "policy=lww");
  story["home"].put("/file", "0");
  for (const std::string& server : copies) {
    story[server].get("/file");
  }
}

TEST_CASE("each condition of refresh and of publish triggers when it should, alone and combined") {
  const std::vector<std::pair<std::string, Lines>> expected{
      {"eager", {"1", "2", "3", "4"}},
      {"manual", {"0", "0", "0", "0"}},
      {"updates:3", {"0", "0", "3", "3"}},
      {"age:1500ms", {"0", "2", "2", "4"}},
      {"updates:2,age:1h", {"0", "2", "2", "4"}},
      {"updates:9,age:2500ms", {"0", "0", "3", "3"}},
  };
  for (const auto& row : expected) {
    CAPTURE(row.first);
    Story story({"home", "edge"});
    share_file(story, {"edge"});
    story["edge"].copy_attr("/file", "refresh=" + row.first);
    story.wait(1s);
    CHECK(seen_after_each(story, "home", "edge", 4) == row.second);

    story["home"].put("/file", "0");
    story["edge"].copy_attr("/file", "refresh=eager publish=" + row.first);
    story["edge"].sync("/file");
    CHECK(seen_after_each(story, "edge", "home", 4) == row.second);
  }
}

TEST_CASE("every: and link take and send changes once a period, pushed or pulled") {
  for (const std::string attributes :
       {"refresh=every:10s", "refresh=link", "refresh=age:10s transfer=pull", "publish=every:10s", "publish=link"}) {
    CAPTURE(attributes);
    Story story({"home", "edge"});
    share_file(story, {"edge"});
    story["edge"].copy_attr("/file", attributes);
    story.wait(1s);
    const bool up = attributes.starts_with("publish");
    const Lines seen = seen_after_each(story, up ? "edge" : "home", up ? "home" : "edge", 35);
    const std::set<std::string> versions(seen.begin(), seen.end());
    CHECK(versions.size() == 4);
  }
}

TEST_CASE("link takes and sends changes as soon as a link is back") {
  Story story({"home", "edge"});
  share_file(story, {"edge"});
  story["edge"].copy_attr("/file", "refresh=link publish=link");
  story.set_link("home", "edge", 900ms);
  story.wait(30s);
  story.cut_off("edge");
  story.wait(13s);
  story["edge"].write("/file", 1, "e");
  story["home"].write("/file", 0, "h");
  story.heal();
  story.wait(12s);
  CHECK(story["home"].get("/file") == "he");
  CHECK(story["edge"].get("/file") == "he");
}

TEST_CASE("lazy takes and sends changes when a session opens") {
  Story story({"home", "edge"});
  share_file(story, {"edge"});
  story["edge"].copy_attr("/file", "refresh=lazy publish=lazy");
  story["home"].put("/file", "1");
  CHECK(story["edge"].get("/file") == "1");
  story["edge"].put("/file", "2");
  story.wait(5s);
  CHECK(story["home"].get("/file") == "1");
  story["edge"].get("/file");
  story.wait(1s);
  CHECK(story["home"].get("/file") == "2");
}

TEST_CASE("a lazy parent adds nothing to the age or the count that its child asked for") {
  Story story({"home", "relay", "edge"});
  share_file(story, {"relay", "edge"});
  story["relay"].copy_attr("/file", "refresh=manual");
  story["edge"].copy_attr("/file", "parent=relay refresh=age:1500ms");
  story.wait(3s);
  REQUIRE(story["edge"].parent("/file") == "relay");
  CHECK(seen_after_each(story, "home", "edge", 2) == Lines{"0", "2"});

  story["edge"].copy_attr("/file", "refresh=updates:3");
  story["home"].put("/file", "one of three");
  story["relay"].sync("/file");
  story.wait(1s);
  story["home"].put("/file", "two of three");
  story["home"].put("/file", "three of three");
  story.wait(1s);
  CHECK(story["edge"].get("/file") == "three of three");
}

TEST_CASE("a copy that refreshes rarely gets neither the bytes nor the headers of the versions in between") {
  Story story({"home", "edge"});
  story["home"].create("/site", "policy=lww refresh=manual", RegionKind::bundle);
  for (const std::string name : {"changed", "removed", "same"}) {
    story["home"].put("/site/" + name, Bytes(2000, 'a'));
  }
  story["edge"].copy_attr("/site", "pin=true");
  story["edge"].sync("/site");
  must(story["home"].ask<reply::Done>(request::Remove{target("/site/removed")}));
  for (int i = 0; i < 1000; ++i) {
    story["home"].put("/site/changed", Bytes(2000, i < 999 ? 'b' : 'c'));
  }
  CHECK(story.traffic_of([&] { story["edge"].sync("/site"); }) < 6000);
  story.cut_off("edge");
  CHECK(story["edge"].get("/site/changed") == Bytes(2000, 'c'));
  CHECK(story["edge"].get("/site/same") == Bytes(2000, 'a'));
  CHECK(code_of(story["edge"].try_get("/site/removed")) == ErrorCode::not_found);
}

TEST_CASE("a watcher that asks for every fifth update gets that, and the rest stay off the link") {
  Story story({"home", "edge"});
  share_file(story, {"edge"});
  story["edge"].copy_attr("/file", "refresh=manual");
  story.wait(1s);
  User& watcher = story.another_user_at("edge");
  request::Snoop snoop{.target = target("/file"), .updates = 5};
  snoop.cursor = must(watcher.ask<reply::Changes>(snoop)).next;
  Task<reply::Changes> batch = watcher.client.ask<reply::Changes>(snoop);
  CHECK(seen_after_each(story, "home", "edge", 2) == Lines{"0", "0"});
  story["edge"].sync("/file");
  CHECK(seen_after_each(story, "home", "edge", 2) == Lines{"2", "2"});
  CHECK_FALSE(batch.done());
  story["home"].put("/file", "fifth");
  story.wait(100ms);
  REQUIRE(batch.done());
  CHECK(must(story.world.finish(std::move(batch))).changes.size() == 5);
}

TEST_CASE("prefetch decides which bodies a strict copy has before it is asked") {
  Story story({"home", "off", "background", "all"});
  story["home"].create("/site", "refresh=eager", RegionKind::bundle);
  story["home"].put("/site/read", Bytes(200'000, '1'));
  for (const std::string server : {"off", "background", "all"}) {
    story[server].copy_attr("/site", "prefetch=" + server);
    story[server].get("/site/read");
  }
  story["home"].put("/site/read", Bytes(200'000, '2'));
  story["home"].put("/site/unread", Bytes(100'000, '2'));
  story.wait(5s);
  CHECK(story["off"].status().cache_bytes == 0);
  CHECK(story["background"].status().cache_bytes == 200'000);
  CHECK(story["all"].status().cache_bytes == 300'000);
}

TEST_CASE("a strict session that read a write-back which is then refused does not commit") {
  Story story({"home", "edge"});
  story["home"].create("/count", "write=back lease=1s");
  story["home"].put("/count", "1");
  story["edge"].copy_attr("/count", "publish=manual");
  story["edge"].put("/count", "2");
  const SessionId session = story["edge"].open("/count", OpenMode::write);
  REQUIRE(must(story["edge"].read(session)).bytes == "2");
  story.cut_off("edge");
  story.wait(6s);
  story.heal();
  story.wait(5s);
  story["edge"].stage(session, "", "3");
  CHECK(code_of(story["edge"].close(session, "/count")) == ErrorCode::unavailable);
  CHECK(story["home"].get("/count") == "1");
  CHECK(story["home"].conflicts("/count") == Lines{"2"});
}

}  // namespace
}  // namespace khazana::sim
