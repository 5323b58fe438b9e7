// Backlogs of messages on slow links. None may delay another region's small write by much, or close the link.

#include <list>

#include "tests/sim/writes.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// Two servers, with a link of this speed between them.
class SlowPair : public Story {
 public:
  SlowPair(std::uint64_t speed, Duration round_trip, core::Tuning bounds = {})
      : Story({"home", "edge"}, bounds), bytes_per_second(speed) {
    set_link("home", "edge", round_trip);
    wait(20s);
  }

  /// Until this is called, the link is fast.
  void slow_down() {
    set_bandwidth("home", "edge", bytes_per_second);
    // A new link has a new window.
    network.break_all(0, 1);
    wait(30s);
    alone_ = time_small_write("edge", "home");
    closes_ = network.wire(0, 1).closes;
  }

  /// Has `user` make a request, which must succeed, beside small writes.
  void check_beside(std::string_view what, User& user, Request::Body request) {
    const Task<Reply::Body> call = user.client.call(std::move(request));
    const Time began = world.now();
    const std::uint64_t before = std::max(network.wire(0, 1).bytes_carried, network.wire(1, 0).bytes_carried);
    const double slowdown = slowdown_until("edge", alone_, [&] { return call.done(); });
    const std::uint64_t carried = std::max(network.wire(0, 1).bytes_carried, network.wire(1, 0).bytes_carried) - before;
    const double seconds = std::chrono::duration<double>(world.now() - began).count();
    must(world.finish(outcome_of(call)));
    MESSAGE("at ", bytes_per_second, " bytes a second, beside ", std::string(what), " for ", seconds,
            " s, the slowest small write takes ", slowdown, " times as long, and the busier direction is ",
            static_cast<double>(carried) / static_cast<double>(bytes_per_second) / seconds, " full");
    CHECK(seconds > 5);
    CHECK(slowdown <= 3);
    CHECK(network.wire(0, 1).closes == closes_);
  }

  const std::uint64_t bytes_per_second;

 private:
  static Task<Reply::Body> outcome_of(const Task<Reply::Body>& call) { co_return co_await call.attempt(); }

  Duration alone_{};
  std::uint64_t closes_ = 0;
};

/// At 1 Mbit/s and 100 ms, and at 64 kbit/s and 600 ms.
void on_slow_links(const std::function<void(SlowPair&)>& tell) {
  SlowPair slow(125'000, 100ms);
  tell(slow);
  SlowPair very_slow(8000, 600ms);
  tell(very_slow);
}

TEST_CASE("a backlog of appends lets small writes by, and fills the link") {
  on_slow_links([](SlowPair& story) {
    story["home"].create("/log", "policy=append");
    story["edge"].records("/log");
    story.slow_down();
    const std::uint64_t records = story.bytes_per_second * 40 / 4000;
    const Duration time = story.time_of([&] {
      for (std::uint64_t i = 0; i < records; ++i) {
        story["edge"].append("/log", Bytes(4000, 'x'));
      }
      story.check_beside("appends", story["edge"], request::Sync{target("/log")});
    });
    CHECK(story["home"].try_get("/log")->stat.info.size == records * 4000);
    CHECK(time < 40s / 0.65);
  });
}

TEST_CASE("an update with many edits lets small writes by, and outlasts its client's timeout") {
  for (const std::string policy : {"strict", "lww"}) {
    on_slow_links([&](SlowPair& story) {
      story["home"].create("/bundle", "policy=" + policy, RegionKind::bundle);
      story.slow_down();
      story["edge"].client.timeout = 8s;
      const request::Put many = put_many_objects(target("/bundle"), "o", story.bytes_per_second / 8);
      if (policy == "strict") {
        story.check_beside("a large Submit", story["edge"], many);
      } else {
        must(story["edge"].ask<reply::Written>(many));
        story.check_beside("a large Offer", story["edge"], request::Sync{target("/bundle")});
      }
      CHECK(story["home"].get("/bundle/" + many.edits.back().object) == "x");
    });
  }
}

TEST_CASE("large commits let small writes by") {
  on_slow_links([](SlowPair& story) {
    story["home"].create("/bundle", "policy=lww", RegionKind::bundle);
    story["edge"].copy_attr("/bundle", "pin=true");
    story.slow_down();
    for (const char* prefix : {"a", "b", "c"}) {
      must(story["home"].ask<reply::Written>(put_many_objects(target("/bundle"), prefix, story.bytes_per_second / 40)));
    }
    story.check_beside("commits", story["edge"], request::Sync{target("/bundle")});
  });
}

TEST_CASE("a large catalog lets small writes by, and outlasts its client's timeout") {
  on_slow_links([](SlowPair& story) {
    story["home"].create("/bundle", "policy=lww", RegionKind::bundle);
    must(story["home"].ask<reply::Written>(put_many_objects(target("/bundle"), "o", 3000)));
    story.slow_down();
    story["edge"].client.timeout = 8s;
    story["edge"].copy_attr("/bundle", "pin=true");
    story.check_beside("a pinned catalog", story["edge"], request::Sync{target("/bundle")});
  });
}

TEST_CASE("a token's grant and recall outlast their clients' timeouts behind a large commit") {
  SlowPair story(8000, 600ms);
  story["home"].create("/bundle", "policy=strict refresh=eager", RegionKind::bundle);
  story["home"].put("/bundle/held", "old");
  story["home"].put("/bundle/other", "old");
  story.slow_down();
  story["edge"].get("/bundle/held");
  story["home"].client.timeout = story["edge"].client.timeout = 4s;

  must(story["home"].ask<reply::Written>(put_many_objects(target("/bundle"), "o", 600)));
  SUBCASE("grant") {
    story.check_beside("a grant's commit", story["edge"], request::Get{target("/bundle/other"), 0, 3});
  }
  SUBCASE("recall") {
    story.check_beside("a recall's commit", story["home"], replacing("/bundle/held", "new"));
    CHECK(story["edge"].get("/bundle/held") == "new");
  }
}

TEST_CASE("the first bytes that are fetched over a very slow link let small writes by") {
  SlowPair story(8000, 600ms);
  story["home"].put("/file", Bytes(200'000, 'x'));
  story.slow_down();
  story.check_beside("a read", story["edge"], request::Get{target("/file"), 0, 200'000});
}

TEST_CASE("a restarted server hears of many moved homes, and lets small writes by") {
  SlowPair story(8000, 600ms);
  for (int i = 0; i < 600; ++i) {
    story["edge"].create(fmt::format("/f{}", i), "policy=lww");
    story["home"].rehome(fmt::format("/f{}", i));
  }
  story.slow_down();
  const Duration alone = story.time_small_write("edge", "home");
  story.restart("edge");
  story["edge"].put("/small", "first");
  const Time end = story.world.now() + 1min;
  const std::uint64_t before = story.network.wire(0, 1).region_bytes;
  const double slowdown = story.slowdown_until("edge", alone, [&] { return story.world.now() > end; });
  MESSAGE("beside announcements and joins, the slowest small write takes ", slowdown, " times as long");
  CHECK(story.network.wire(0, 1).region_bytes - before > 100'000);
  CHECK(slowdown <= 3);
}

TEST_CASE("commits to many regions at once let small writes by") {
  SlowPair story(125'000, 100ms, {.link_backlog_bytes = 1 << 20});
  constexpr int kRegions = 1000;
  for (int i = 0; i < kRegions; ++i) {
    story["home"].create(fmt::format("/f{}", i), "policy=lww");
    story["edge"].get(fmt::format("/f{}", i));
  }
  story.slow_down();
  const Duration alone = story.time_small_write("edge", "home");
  std::list<Task<Reply::Body>> puts;
  for (int i = 0; i < kRegions; ++i) {
    puts.push_back(story["home"].client.call(replacing(fmt::format("/f{}", i), Bytes(2000, 'x'))));
  }
  const double slowdown =
      story.slowdown_until("edge", alone, [&] { return story["edge"].status().cache_bytes >= kRegions * 2000; });
  MESSAGE("beside commits to ", kRegions, " regions, the slowest small write takes ", slowdown, " times as long");
  CHECK(slowdown <= 3);
}

TEST_CASE("a large conflict lets small writes by") {
  on_slow_links([](SlowPair& story) {
    const Bytes lost(story.bytes_per_second * 8, 'x');
    story["home"].create("/file", "policy=lww");
    story["edge"].get("/file");
    story.cut_off("edge");
    story["home"].put("/file", lost);
    story["edge"].put("/file", "winner");
    story.heal();
    story.settle("/file");
    const auto conflicts = must(story["edge"].ask<reply::Conflicts>(request::ListConflicts{target("/file")})).conflicts;
    REQUIRE(conflicts.size() == 1);
    story.slow_down();
    story.check_beside("a conflict", story["edge"],
                       request::ReadConflict{target("/file"), conflicts[0].id, 0, conflicts[0].size});
  });
}

TEST_CASE("requests count toward a queue's bound only once their callers have given up") {
  SlowPair story(8000, 600ms, {.link_overflow_bytes = 100'000});
  story["home"].create("/bundle", "policy=strict", RegionKind::bundle);
  story.slow_down();
  story["edge"].put("/bundle/first", "x");
  const std::uint64_t closes = story.network.wire(1, 0).closes;
  bool gives_up = false;
  SUBCASE("awaited") {}
  SUBCASE("abandoned") { gives_up = true; }
  story["edge"].client.timeout = gives_up ? 100ms : 30s;

  std::list<Task<Reply::Body>> puts;
  for (int i = 0; i < 5; ++i) {
    puts.push_back(story["edge"].client.call(replacing(fmt::format("/bundle/{}", i), Bytes(50'000, 'x'))));
  }
  story.wait(5s);
  CHECK((story.network.wire(1, 0).closes > closes) == gives_up);
}

TEST_CASE("a change of path behind a backlog ends no other region's lease") {
  Story story({"home", "spare", "relay", "edge"});
  story["home"].put("/small", "x");
  story["home"].create("/bundle", "policy=lww", RegionKind::bundle);
  for (const std::string path : {"/small", "/bundle"}) {
    story["relay"].copy_attr(path, "parent=home");
    story["edge"].copy_attr(path, "parent=relay");
  }
  story.wait(10s);
  story["edge"].get("/small");
  story.set_bandwidth("relay", "edge", 8000);
  must(story["home"].ask<reply::Written>(put_many_objects(target("/bundle"), "o", 2000)));
  story.wait(1s);
  story["relay"].copy_attr("/bundle", "parent=spare");
  const std::uint64_t before = story.network.wire(2, 3).region_bytes;

  story.wait(20s);
  REQUIRE(story.network.wire(2, 3).region_bytes - before > 100'000);
  CHECK(story.has_at_hand("edge", "/small"));
}

TEST_CASE("a link is closed when its queue overflows, and the next one serves") {
  SlowPair story(125'000, 100ms, {.link_overflow_bytes = 256 << 10});
  story["home"].create("/bundle", "policy=lww", RegionKind::bundle);
  story["edge"].copy_attr("/bundle", "pin=true");
  story.slow_down();
  const std::uint64_t closes = story.network.wire(0, 1).closes;
  must(story["home"].ask<reply::Written>(put_many_objects(target("/bundle"), "o", 5000)));
  story.wait(1s);
  CHECK(story.network.wire(0, 1).closes > closes);

  must(story["home"].ask<reply::Done>(request::Remove{target("/bundle"), true}));
  story["edge"].put("/small", "after");
}

}  // namespace
}  // namespace khazana::sim
