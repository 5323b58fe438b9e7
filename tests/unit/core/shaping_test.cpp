#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// The edges of the region's tree that join two sites.
int crossings(Story& story, const std::string& path) {
  int count = 0;
  for (const TreeNode& copy : must(story["a1"].ask<reply::Tree>(request::Survey{target(path)})).copies) {
    count += !copy.parent.empty() && copy.parent.front() != copy.server.front() ? 1 : 0;
  }
  return count;
}

std::uint64_t bytes_between_sites(Story& story) {
  std::uint64_t bytes = 0;
  for (const Host& from : story.hosts) {
    for (const Host& to : story.hosts) {
      bytes += from.name.front() != to.name.front() ? story.network.wire(from.machine, to.machine).bytes_carried : 0;
    }
  }
  return bytes;
}

Lines parents_in(Story& story, const std::string& path) {
  Lines edges;
  for (const TreeNode& copy : must(story["a1"].ask<reply::Tree>(request::Survey{target(path)})).copies) {
    edges.push_back(copy.parent + '>' + copy.server);
  }
  return edges;
}

TEST_CASE("an update crosses the WAN once for each site, whatever the fanout, and the tree then stays still") {
  Lines servers;
  for (const char* number : {"1", "2", "3", "4"}) {
    for (const std::string site : {"a", "b", "c", "d"}) {
      servers.push_back(site + number);
    }
  }
  for (const std::string fanout : {"2", "8"}) {
    CAPTURE(fanout);
    Story story(servers);
    const Kid kid = story["a1"].create("/file", "policy=lww pin=true fanout=" + fanout);
    for (const std::string& server : servers) {
      story[server].get("/file");
    }
    story.make_sites();
    story.wait(60s);
    CHECK(crossings(story, "/file") == 3);

    const Lines shape = parents_in(story, "/file");
    const Bytes content(4 << 20, 'x');
    const std::uint64_t before = bytes_between_sites(story);
    story["a1"].put("/file", content);
    story.wait(5s);
    for (const std::string& server : servers) {
      // By its KID, since a move in the tree of "/" voids the token for its name.
      CHECK(story.has_at_hand(server, "kid:" + to_string(kid)));
    }
    const double ratio =
        static_cast<double>(bytes_between_sites(story) - before) / 3 / static_cast<double>(content.size());
    MESSAGE("WAN bytes for each site, over the update's size: ", ratio);
    CHECK(ratio <= 1.3);
    story.wait(120s);
    CHECK(parents_in(story, "/file") == shape);
  }
}

TEST_CASE("a new copy starts under a neighbour, and fetches from it") {
  Story story({"a1", "b1", "b2"});
  story.make_sites();
  story["a1"].create("/file", "policy=lww");
  story["a1"].put("/file", Bytes(500'000, 'x'));
  story["b1"].get("/file");
  story.wait(3s);
  const std::uint64_t before = bytes_between_sites(story);
  story["b2"].get("/file");
  CHECK(bytes_between_sites(story) - before < 10'000);
}

TEST_CASE("a copy moves when the network changes, and not for a small change") {
  Story story({"a1", "b1", "c1"});
  story["a1"].create("/file", "policy=lww");
  story["b1"].get("/file");
  story["c1"].get("/file");
  story.set_link("a1", "c1", 160ms);
  story.wait(40s);
  CHECK(story["c1"].parent("/file") == "a1");

  story.set_link("b1", "c1", 20ms);
  story.wait(10s);
  CHECK(story["c1"].parent("/file") == "b1");

  story.set_link("a1", "b1", 500ms);
  story.wait(40s);
  CHECK(parents_in(story, "/file") == Lines{">a1", "a1>c1", "c1>b1"});
}

TEST_CASE("a copy leaves a link that its own traffic shows to be slow, and shuns one that a probe does") {
  Story story({"a1", "b1", "c1", "d1"});
  story.set_bandwidth("a1", "c1", 50'000);
  story.set_bandwidth("c1", "d1", 50'000);
  story.set_link("c1", "d1", 20ms);
  story["a1"].create("/file", "policy=lww");
  story["a1"].put("/file", Bytes(1 << 20, 'x'));
  story["d1"].copy_attr("/file", "parent=a1");
  story["b1"].get("/file", {0, 1});
  story["c1"].get("/file", {0, 1});
  story.wait(15s);
  story["c1"].get("/file");
  story.wait(10s);
  CHECK(story["c1"].parent("/file") == "b1");
  for (const reply::Peer& peer : story["c1"].status().peers) {
    CAPTURE(peer.name);
    CAPTURE(peer.bytes_per_second);
    CHECK((peer.bytes_per_second > 35'000 && peer.bytes_per_second < 65'000) == (peer.name != "b1"));
  }
}

TEST_CASE("parent= moves a live copy, also under one that has no copy or is below it, and only while it is in reach") {
  Story story({"a1", "b1", "c1"});
  story["a1"].create("/file", "policy=lww");
  story["c1"].copy_attr("/file", "parent=b1");
  story.wait(5s);
  CHECK(parents_in(story, "/file") == Lines{">a1", "a1>b1", "b1>c1"});

  story["c1"].copy_attr("/file", "parent=auto");
  story["b1"].copy_attr("/file", "parent=c1");
  story.wait(10s);
  CHECK(parents_in(story, "/file") == Lines{">a1", "a1>c1", "c1>b1"});

  story["c1"].host.crash();
  story.wait(10s);
  CHECK(story["b1"].parent("/file") == "a1");
  story["c1"].host.start();
  story.wait(10s);
  CHECK(story["b1"].parent("/file") == "c1");

  const auto unknown =
      story["b1"].ask<reply::Attributes>(request::Configure{target("/file"), true, {{"parent", "d1"}}});
  REQUIRE(code_of(unknown) == ErrorCode::invalid);
  CHECK(unknown.error().message.ends_with("choose auto, a1, c1"));
}

TEST_CASE("a full parent takes a nearer joiner only once it is sure that its child is far") {
  for (const bool stays_far : {false, true}) {
    CAPTURE(stays_far);
    Story story({"a1", "b1", "c1"});
    story.set_link("a1", "c1", 1ms);
    story["a1"].create("/file", "policy=lww fanout=1");
    story["b1"].get("/file");
    story["c1"].get("/file");
    CHECK(parents_in(story, "/file") == Lines{">a1", "a1>b1", "b1>c1"});
    story.set_link("a1", "b1", stays_far ? 100ms : 1ms);
    story.set_link("b1", "c1", stays_far ? 100ms : 1ms);
    story.wait(30s);
    CHECK(parents_in(story, "/file") == (stays_far ? Lines{">a1", "a1>c1", "c1>b1"} : Lines{">a1", "a1>b1", "b1>c1"}));
  }
}

TEST_CASE("a lower fanout reshapes a live tree") {
  Story story({"a1", "b1", "c1", "d1"});
  story["a1"].create("/file", "policy=lww");
  story.settle("/file");
  story["a1"].attr("/file", "fanout=1");
  story.wait(20s);
  std::set<std::string> parents;
  for (const char* server : {"b1", "c1", "d1"}) {
    parents.insert(story[server].parent("/file"));
  }
  CHECK(parents.size() == 3);
}

TEST_CASE("a move costs a strict writer no lease, and a write-back no conflict") {
  Story story({"a1", "b1", "c1", "d1"});
  story["a1"].create("/file", "write=back lease=1m publish=manual");
  story["d1"].copy_attr("/file", "parent=c1");
  story.wait(5s);
  story["d1"].put("/file", "from below");
  story["c1"].copy_attr("/file", "parent=b1");
  story.wait(5s);
  CHECK(story["c1"].parent("/file") == "b1");
  CHECK(story["a1"].get("/file") == "from below");

  story["d1"].get("/file");
  story["c1"].copy_attr("/file", "parent=a1");
  story.wait(3s);
  CHECK(story["c1"].parent("/file") == "a1");
  CHECK(story.time_of([&] { story["a1"].put("/file", "from the home"); }) < 1s);
}

TEST_CASE("a token below a copy that has moved is still waited out, if its holder has not heard") {
  Story story({"a1", "b1", "c1", "d1"});
  story["a1"].create("/file", "lease=3s");
  story["a1"].put("/file", "old");
  story["b1"].get("/file");
  story["d1"].copy_attr("/file", "parent=c1");
  story.wait(5s);
  story["d1"].get("/file");
  story.cut_off("d1");
  story["c1"].copy_attr("/file", "parent=b1");
  story.wait(500ms);
  story["a1"].put("/file", "new");
  CHECK(code_of(story["d1"].try_get("/file")) == ErrorCode::unavailable);
  CHECK(story["c1"].parent("/file") == "b1");
}

TEST_CASE("a copy of a busy region can move") {
  Story story({"a1", "b1", "c1"});
  story["a1"].create("/log", "policy=append");
  story["b1"].copy_attr("/log", "refresh=manual");
  story["c1"].copy_attr("/log", "parent=b1");
  for (int i = 0; i < 300; ++i) {
    story["a1"].append("/log", "x");
    story.wait(10ms);
  }
  CHECK(story["c1"].parent("/log") == "b1");
  CHECK(story["c1"].get("/log") == Bytes(300, 'x'));
}

TEST_CASE("a server that can only dial out is a leaf, and prefetches too") {
  Story story({"a1", "b1", "laptop"});
  story["laptop"].host.behind_nat = true;
  story.restart("laptop");
  story["b1"].create("/file", "policy=trip");
  story["b1"].put("/file", "old");
  story["laptop"].get("/file");
  story["b1"].put("/file", Bytes(300'000, 'x'));
  story.wait(5s);
  CHECK(story.has_at_hand("laptop", "/file"));
  CHECK(story["laptop"].get("/file").size() == 300'000);
}

TEST_CASE("a copy comes back to a link that is no longer slow") {
  Story story({"a1", "b1", "c1"});
  story.set_bandwidth("a1", "c1", 50'000);
  story["a1"].create("/file", "policy=lww");
  story["a1"].put("/file", Bytes(1 << 20, 'x'));
  story["b1"].get("/file", {0, 1});
  story["c1"].get("/file");
  story.wait(10s);
  REQUIRE(story["c1"].parent("/file") == "b1");
  story.set_bandwidth("a1", "c1", 50'000'000);
  story.wait(11min);
  CHECK(story["c1"].parent("/file") == "a1");
}

}  // namespace
}  // namespace khazana::sim
