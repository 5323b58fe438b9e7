#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

double ratio_of(Duration a, Duration b) { return static_cast<double>(a.count()) / static_cast<double>(b.count()); }

/// The mean time of twenty strict writes from the edge, which take a round trip each.
Duration small_write_time(Story& story) {
  return story.time_of([&] {
    for (int i = 0; i < 20; ++i) {
      story["edge"].put("/small", "x");
    }
  }) / 20;
}

void fill_file(Story& story, const std::string& path, std::uint64_t bytes, char with) {
  constexpr std::uint64_t kStep = 1 << 20;
  const SessionId session = story["home"].open(path, OpenMode::write);
  for (std::uint64_t at = 0; at < bytes; at += kStep) {
    must(
        story["home"].ask<reply::Done>(request::Stage{session, {{.offset = at, .length = kStep}}, Bytes(kStep, with)}));
  }
  must(story["home"].close(session, path));
}

/// What share of a link of this speed, from the home to the edge, is used during `action`.
double share_used(Story& story, std::uint64_t bytes_per_second, const std::function<void()>& action) {
  const std::uint64_t before = story["edge"].status().cache_bytes;
  const Duration time = story.time_of(action);
  return static_cast<double>(story["edge"].status().cache_bytes - before) / static_cast<double>(bytes_per_second) /
         ratio_of(time, 1s);
}

TEST_CASE("a small strict write beside a bulk transfer takes at most three times as long as alone") {
  for (const std::uint64_t speed : {125'000U, 2'000'000U}) {
    Story story({"home", "edge"});
    story.set_bandwidth("home", "edge", speed);
    story["home"].put("/small", "x");
    story["home"].create("/bulk", "policy=lww");
    fill_file(story, "/bulk", speed * 16, 'x');
    story["edge"].get("/small");
    const Duration alone = small_write_time(story);

    story["edge"].copy_attr("/bulk", "pin=true");
    story.wait(3s);
    double slowdown = 0;
    const double used = share_used(story, speed, [&] { slowdown = ratio_of(small_write_time(story), alone); });
    MESSAGE("at ", speed, " bytes a second, a small write takes ", slowdown, " times as long, and the bulk uses ",
            used);
    CHECK(slowdown <= 3);
    CHECK(used >= 0.8);
  }
}

TEST_CASE("a reader that goes through a file in small steps fills a long link") {
  constexpr std::uint64_t kSpeed = 4'000'000;
  constexpr std::uint64_t kSize = 32 << 20;
  constexpr std::uint64_t kStep = 64 << 10;
  for (const std::string policy : {"lww", "strict"}) {
    Story story({"home", "edge"});
    story.set_bandwidth("home", "edge", kSpeed);
    story["home"].create("/file", "policy=" + policy);
    fill_file(story, "/file", kSize, 'x');
    const double used = share_used(story, kSpeed, [&] {
      for (std::uint64_t at = 0; at < kSize; at += kStep) {
        story["edge"].get("/file", {at, at + kStep});
      }
    });
    MESSAGE("under ", policy, ", sequential reads use ", used, " of the link");
    CHECK(used >= 0.7);
  }
}

TEST_CASE("a first transfer does not take a round trip for each doubling of its window") {
  constexpr std::uint64_t kSpeed = 25'000'000;
  constexpr std::uint64_t kSize = 3 << 20;
  Story story({"home", "edge"});
  story.set_bandwidth("home", "edge", kSpeed);
  story["home"].put("/small", "x");
  story["home"].create("/file", "policy=lww");
  fill_file(story, "/file", kSize, 'x');
  story["edge"].get("/small");
  story["edge"].get("/file", {0, 1});
  const Duration round_trip = small_write_time(story);

  const Duration time = story.time_of([&] { story["edge"].get("/file", {0, kSize}); });
  const Duration on_the_link = Duration(1s) * kSize / kSpeed;
  MESSAGE("round trips beyond its time on the link: ", ratio_of(time - on_the_link, round_trip));
  CHECK(ratio_of(time - on_the_link, round_trip) <= 4);
}

TEST_CASE("scattered reads fetch nothing ahead") {
  Story story({"home", "edge"});
  story["home"].put("/file", Bytes(1 << 20, 'x'));
  for (const std::uint64_t page : {0, 50, 7, 200}) {
    story["edge"].get("/file", {page * 4096, (page + 1) * 4096});
  }
  story.wait(1s);
  CHECK(story["edge"].status().cache_bytes == 4 * 4096);
}

/// Has the edge prefetch `bytes` in the background.
void start_prefetch(Story& story, std::uint64_t bytes) {
  story["home"].create("/site", "policy=trip delta=1h");
  story["home"].put("/site", "old");
  story["edge"].get("/site");
  fill_file(story, "/site", bytes, 'x');
}

TEST_CASE("background prefetch uses at least 70% of an idle link") {
  for (const std::uint64_t speed : {125'000U, 2'000'000U}) {
    Story story({"home", "edge"});
    story.set_bandwidth("home", "edge", speed);
    const double used = share_used(story, speed, [&] {
      start_prefetch(story, speed * 16);
      while (story["edge"].get("/site", {0, 1}) == "o") {
        story.wait(50ms);
      }
    });
    MESSAGE("at ", speed, " bytes a second, background prefetch uses ", used);
    CHECK(used >= 0.7);
  }
}

TEST_CASE("background prefetch adds at most 25% to the round trip of a busy link") {
  constexpr std::uint64_t kSpeed = 2'000'000;
  for (const bool with_bulk : {false, true}) {
    std::vector<Duration> times;
    for (const bool with_prefetch : {false, true}) {
      Story story({"home", "edge"});
      story.set_bandwidth("home", "edge", kSpeed);
      story["home"].put("/small", "x");
      story["edge"].get("/small");
      if (with_bulk) {
        story["home"].create("/bulk", "policy=lww");
        fill_file(story, "/bulk", kSpeed * 12, 'x');
        story["edge"].copy_attr("/bulk", "pin=true");
      }
      if (with_prefetch) {
        start_prefetch(story, kSpeed * 12);
      }
      story.wait(3s);
      times.push_back(small_write_time(story));
    }
    MESSAGE("prefetch multiplies the round trip by ", ratio_of(times[1], times[0]),
            std::string(with_bulk ? ", beside a bulk transfer" : ""));
    CHECK(ratio_of(times[1], times[0]) <= 1.25);
  }
}

}  // namespace
}  // namespace khazana::sim
