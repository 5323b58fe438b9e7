#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("trip: a writer waits for no copy, and a copy that is cut off serves until delta") {
  Story story({"home", "edge"});
  story["home"].create("/scores", "policy=trip delta=8s");
  story["home"].put("/scores", "old");
  story["edge"].get("/scores");
  story.cut_off("edge");

  CHECK(story.time_of([&] { story["home"].put("/scores", "new"); }) < 10ms);
  story.wait(5s);
  CHECK(story["edge"].get("/scores") == "old");
  story.wait(3s);
  CHECK(code_of(story["edge"].try_get("/scores")) == ErrorCode::unavailable);
}

TEST_CASE("trip: with delta=0 every read asks the home") {
  Story story({"home", "edge"});
  story["home"].create("/scores", "policy=trip delta=0");
  story["edge"].get("/scores");
  story["home"].put("/scores", "new");
  CHECK(story["edge"].get("/scores") == "new");
}

TEST_CASE("trip: with delta=0, reads that wait in one client's line share a probe") {
  Story story({"home", "edge"});
  story["home"].create("/scores", "policy=trip delta=0");
  story["home"].put("/scores", "new");
  story["edge"].get("/scores");
  const Duration one = story.time_of([&] { story["edge"].get("/scores"); });

  const Duration twenty = story.time_of([&] {
    std::vector<Task<reply::Data>> reads;
    while (reads.size() < 20) {
      reads.push_back(story["edge"].client.ask<reply::Data>(request::Get{target("/scores"), 0, 3}));
    }
    for (Task<reply::Data>& read : reads) {
      CHECK(must(story.world.finish(std::move(read))).bytes == "new");
    }
  });
  CHECK(twenty < one * 3);
}

TEST_CASE("trip: an invalidation waits for its body, with all later ones, but only until its deadline") {
  Story story({"home", "edge"});
  story["home"].create("/site", "policy=trip delta=2s", RegionKind::bundle);
  story["home"].put("/site/photo", Bytes(500'000, '1'));
  story["home"].put("/site/index", "1");
  story["edge"].get("/site/photo");
  story["edge"].get("/site/index");

  story.network.wire(0, 1).bytes_per_second = 100'000;
  story["home"].put("/site/photo", Bytes(500'000, '2'));
  story["home"].put("/site/index", "2");
  story.wait(500ms);
  CHECK(story.time_of([&] { CHECK(story["edge"].get("/site/index") == "1"); }) < 1ms);

  story.wait(1600ms);
  CHECK(story["edge"].get("/site/index") == "2");
  CHECK(story["edge"].get("/site/photo", {0, 1}) == "2");
}

TEST_CASE("trip: a server reads its own write at once") {
  Story story({"home", "edge"});
  story["home"].create("/scores", "policy=trip");
  story["edge"].put("/scores", "mine");
  CHECK(story["edge"].get("/scores") == "mine");
}

constexpr std::uint64_t kBodyBytes = 200'000;

/// A bundle of these objects, all held at the edge, which is then on a link that takes two seconds for each.
void publish_site(Story& story, const Lines& names, const std::string& attributes) {
  story["home"].create("/site", "policy=trip " + attributes, RegionKind::bundle);
  for (const std::string& name : names) {
    story["home"].put("/site/" + name, Bytes(kBodyBytes, '1'));
  }
  for (const std::string& name : names) {
    story["edge"].get("/site/" + name);
  }
  story.set_bandwidth("home", "edge", kBodyBytes / 2);
}

void rewrite(Story& story, const Lines& names, char with, std::uint8_t priority = 0) {
  request::Put put{.target = target("/site"), .priority = priority};
  for (const std::string& name : names) {
    put.edits.push_back({EditKind::replace, name, 0, kBodyBytes});
    put.data += Bytes(kBodyBytes, with);
  }
  must(story["home"].ask<reply::Written>(put));
}

/// Past a `delta` of a second, when the old bodies are gone, and until a little more than one new one has come.
void wait_for_one_body(Story& story) {
  story.wait(1500ms);
  while (story["edge"].status().cache_bytes < kBodyBytes * 13 / 10) {
    story.wait(50ms);
  }
  // Between heartbeats the copy is at times past `delta`, and a read would wait for a probe.
  story["edge"].sync("/site");
}

TEST_CASE("trip: bodies come in order of priority, and then of reads") {
  const Lines names{"a", "b", "c", "d", "e"};
  for (const std::string& first : names) {
    CAPTURE(first);
    for (const bool by_priority : {false, true}) {
      Story story({"home", "edge"});
      publish_site(story, names, "delta=1s");
      for (int i = 0; i < 5; ++i) {
        story["edge"].get("/site/" + (!by_priority ? first : first == "a" ? "b" : "a"), {0, 1});
      }
      rewrite(story, names, '2');
      if (by_priority) {
        rewrite(story, {first}, '3', 9);
      }
      wait_for_one_body(story);
      CHECK(story.has_at_hand("edge", "/site/" + first));
    }
  }
}

TEST_CASE("trip: what is read further down the tree counts at a relay") {
  const Lines names{"a", "b", "c", "d", "e"};
  for (const std::string popular : {"a", "e"}) {
    Story story({"home", "edge", "leaf"});
    publish_site(story, names, "delta=1s");
    story["leaf"].copy_attr("/site", "parent=edge");
    story.wait(5s);
    for (int i = 0; i < 5; ++i) {
      story["leaf"].get("/site/" + popular, {0, 1});
    }
    story.wait(6s);
    story["leaf"].host.crash();
    rewrite(story, names, '2');
    wait_for_one_body(story);
    CHECK(story.has_at_hand("edge", "/site/" + popular));
  }
}

TEST_CASE("trip: a newer body replaces a queued one, and a demand fetch cancels one") {
  Story story({"home", "edge"});
  publish_site(story, {"a", "b"}, "delta=1s");
  CHECK(story.traffic_of([&] {
    for (const char version : {'2', '3', '4', '5'}) {
      rewrite(story, {"a", "b"}, version);
      story.wait(100ms);
    }
    story.wait(1500ms);
    CHECK(story["edge"].get("/site/a") == Bytes(kBodyBytes, '5'));
    CHECK(story["edge"].get("/site/b") == Bytes(kBodyBytes, '5'));
    story.wait(10s);
  }) < kBodyBytes * 3);
}

TEST_CASE("trip: an update is never seen in part, and an earlier one does not wait for a later one's bodies") {
  Story story({"home", "edge"});
  publish_site(story, {"a", "b", "c"}, "delta=1m");
  rewrite(story, {"a"}, '2', 1);
  rewrite(story, {"b", "c"}, '3');
  Lines states;
  for (int i = 0; i < 150; ++i, story.wait(100ms)) {
    std::string state;
    const SessionId session = story["edge"].open("/site", OpenMode::read);
    CHECK(story.time_of([&] {
      for (const char* name : {"a", "b", "c"}) {
        state += must(story["edge"].read(session, name)).bytes.back();
      }
    }) < 30ms);
    if (states.empty() || states.back() != state) {
      states.push_back(state);
    }
  }
  CHECK(states == Lines{"111", "211", "233"});
}

TEST_CASE("trip: a miss is answered from a body that waits, after all that came before it") {
  Story story({"home", "edge"});
  publish_site(story, {"slow", "wanted"}, "delta=1m");
  story["home"].put("/site/slow", Bytes(4 << 20, '2'));
  rewrite(story, {"wanted"}, '2', 9);
  story.wait(5s);
  must(story["edge"].evict("/site/wanted"));
  REQUIRE(story["edge"].get("/site/slow", {0, 1}) == "1");
  CHECK(story.time_of([&] { CHECK(story["edge"].get("/site/wanted") == Bytes(kBodyBytes, '2')); }) < 30ms);
  CHECK(story["edge"].get("/site/slow", {0, 1}) == "2");
}

TEST_CASE("trip: a client's hit waits behind its own miss, unless reads are aggressive") {
  for (const std::string reads : {"conservative", "aggressive"}) {
    Story story({"home", "edge"});
    publish_site(story, {"hit", "miss"}, "reads=" + reads);
    must(story["edge"].evict("/site/miss"));
    const Task<reply::Data> miss =
        story["edge"].client.ask<reply::Data>(request::Get{target("/site/miss"), 0, kBodyBytes});
    User& other = story.another_user_at("edge");
    CHECK(story.time_of([&] { other.get("/site/hit"); }) < 30ms);
    story["edge"].get("/site/hit");
    CHECK(miss.done() == (reads == "conservative"));
  }
}

TEST_CASE("trip: down a chain, under a stream of updates, reads stay local and within delta") {
  const Lines chain{"home", "a", "b", "c"};
  Story story(chain);
  story["home"].create("/page", "policy=trip delta=10s fanout=1");
  story["home"].put("/page", Bytes(20'000, 0));
  for (const std::string& server : chain) {
    story[server].get("/page");
  }
  REQUIRE(story["c"].parent("/page") == "b");
  story.wait(5s);
  for (char version = 1; version < 120; ++version) {
    story["home"].put("/page", Bytes(20'000, version));
    story.wait(200ms);
    CHECK(story.has_at_hand("c", "/page"));
    CHECK(story["c"].get("/page").front() >= version - 50);
  }
}

TEST_CASE("trip: past delta, a copy that is cut off marks its reads stale if it may") {
  Story story({"home", "edge"});
  publish_site(story, {"a"}, "delta=8s partition=read-only");
  rewrite(story, {"a"}, '2');
  story.wait(500ms);
  story.cut_off("edge");
  story.wait(10s);
  const reply::Data data = must(story["edge"].try_get("/site/a"));
  CHECK(data.stat.stale);
  CHECK(data.bytes == Bytes(kBodyBytes, '1'));
}

TEST_CASE("trip: a change of policy waits out a copy that is cut off, and no other") {
  Story story({"home", "moved", "restarted", "evicted", "lost"});
  story["home"].create("/page", "policy=trip delta=50s");
  story.settle("/page");
  story["moved"].copy_attr("/page", "parent=restarted");
  story.wait(3s);
  story.restart("restarted");
  must(story["evicted"].evict("/page"));
  story.wait(10s);
  const request::Configure change{target("/page"), false, {{"policy", "strict"}}};

  SUBCASE("with all in reach") {
    CHECK(story.time_of([&] { must(story["home"].ask<reply::Attributes>(change)); }) < 2s);
  }
  SUBCASE("with one cut off, which even a restart of the home does not forget") {
    story.cut_off("lost");
    story.restart("home");
    story.wait(1s);
    const Result<reply::Attributes> refused = story["home"].ask<reply::Attributes>(change);
    REQUIRE(code_of(refused) == ErrorCode::unavailable);
    CHECK(refused.error().message.find("may serve policy=trip for 24s more") != std::string::npos);
    CHECK(story["lost"].get("/page").empty());
    must(story["home"].ask<reply::Attributes>(change));
    CHECK(code_of(story["lost"].try_get("/page")) == ErrorCode::unavailable);
  }
}

TEST_CASE("trip: bodies that are still queued when a link breaks are fetched afterwards") {
  Story story({"home", "edge"});
  publish_site(story, {"a", "b"}, "delta=1s");
  rewrite(story, {"a", "b"}, '2');
  story.wait(1500ms);
  story.restart("home");
  story.wait(15s);
  CHECK(story["edge"].status().cache_bytes == 2 * kBodyBytes);
}

TEST_CASE("trip: an object that was never read is prefetched only if it is written with a priority") {
  Story story({"home", "edge"});
  publish_site(story, {"a"}, "");
  rewrite(story, {"plain"}, '2');
  rewrite(story, {"promoted"}, '2', 1);
  story.wait(10s);
  CHECK(story.has_at_hand("edge", "/site/promoted"));
  CHECK_FALSE(story.has_at_hand("edge", "/site/plain"));
}

}  // namespace
}  // namespace khazana::sim
