// Many copies lose their home at once. Their searches may flood no link, and all must recover.

#include <list>

#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

constexpr std::uint64_t kFileBytes = 10;

/// "home" has `count` files in "/many", which are pushed to each of `holders`. Every link has 1 Mbit/s.
class ManyCopies : public Story {
 public:
  ManyCopies(std::uint64_t count, const Lines& holders) : Story({"third", "home", "edge", "other"}), count_(count) {
    (*this)["home"].create("/many", "default.policy=lww", RegionKind::directory);
    for_all("home", [](const std::string& path) -> Request::Body { return replacing(path, "x"); });
    for (const std::string& holder : holders) {
      for_all(holder, [](const std::string& path) -> Request::Body { return request::Get{target(path), 0, 1}; });
    }
    for (const Host& a : hosts) {
      for (const Host& b : hosts) {
        if (&a != &b) {
          set_bandwidth(a.name, b.name, 125'000);
        }
      }
    }
    wait(10s);
  }

  void rewrite_all(std::string_view server) {
    for_all(server, [](const std::string& path) -> Request::Body { return replacing(path, Bytes(kFileBytes, 'y')); });
  }
  /// Whether the rewritten files have been pushed to `server`. It opens none of them.
  bool has_all(std::string_view server) { return (*this)[server].status().cache_bytes >= count_ * kFileBytes; }

  /// What "edge" sends about regions in the next minute.
  std::uint64_t search_bytes() {
    const auto sent = [&] {
      std::uint64_t bytes = 0;
      for (const Host& to : hosts) {
        bytes += network.wire((*this)["edge"].host.machine, to.machine).region_bytes;
      }
      return bytes;
    };
    const std::uint64_t before = sent();
    wait(1min);
    return sent() - before;
  }

  void cut_link(std::string_view a, std::string_view b) {
    network.cut((*this)[a].host.machine, (*this)[b].host.machine);
    network.cut((*this)[b].host.machine, (*this)[a].host.machine);
  }

  std::vector<Kid> kids;

 private:
  void for_all(std::string_view server, const std::function<Request::Body(const std::string&)>& request_for) {
    for (std::uint64_t i = 0; i < count_; ++i) {
      const Reply::Body reply =
          must(world.finish((*this)[server].client.call(request_for(fmt::format("/many/f{}", i)))));
      if (kids.size() == i) {
        kids.push_back(std::get<reply::Written>(reply).kid);
      }
    }
  }

  std::uint64_t count_;
};

TEST_CASE("the search for a dead home costs no more for ten times the copies") {
  std::vector<std::uint64_t> bytes;
  for (const std::uint64_t count : {50, 500}) {
    ManyCopies story(count, {"edge"});
    story["home"].host.crash();
    bytes.push_back(story.search_bytes());
  }
  MESSAGE("a minute of searching takes ", bytes[0], " bytes for 50 copies, and ", bytes[1], " for 500");
  CHECK(bytes[0] > 0);
  CHECK(bytes[1] <= bytes[0] * 5 / 4);
}

TEST_CASE("idle copies rejoin a home that returns, and let small writes by") {
  ManyCopies story(2000, {"edge"});
  const Duration alone = story.time_small_write("edge", "home");
  story.cut_off("home");
  story.rewrite_all("home");
  story.wait(20s);
  story.heal();
  story["edge"].put("/small", "first");

  double slowdown = 0;
  const Duration time =
      story.time_of([&] { slowdown = story.slowdown_until("edge", alone, [&] { return story.has_all("edge"); }); });
  MESSAGE("2,000 copies rejoin in ", format_duration(time), ", and the slowest small write takes ", slowdown,
          " times as long");
  CHECK(slowdown <= 3);
  CHECK(time < 30s);
}

TEST_CASE("idle copies find a path that returns through another server") {
  ManyCopies story(300, {"edge", "other"});
  story.cut_link("home", "edge");
  story.cut_link("home", "other");
  story.wait(30s);
  story.rewrite_all("home");

  story.heal();
  story.cut_link("home", "edge");
  story.wait(30s);
  CHECK(story.has_all("edge"));
}

TEST_CASE("tentative updates to many regions commit when their home returns") {
  ManyCopies story(300, {"edge"});
  story.cut_off("home");
  story.wait(10s);
  story.rewrite_all("edge");
  story.wait(30s);

  story.heal();
  story.wait(15s);
  for (int i = 0; i < 300; ++i) {
    REQUIRE(story["home"].get(fmt::format("/many/f{}", i)) == Bytes(kFileBytes, 'y'));
  }
}

TEST_CASE("a read does not wait for the searches of many followed copies") {
  ManyCopies story(500, {"edge"});
  const Kid strict = story["home"].create("/strict");
  story["edge"].get("/strict");
  story["other"].get("/strict");
  story.cut_link("home", "edge");
  story.wait(5s);
  std::list<Task<Reply::Body>> polls;
  for (int i = 0; i < 500; ++i) {
    request::Snoop watch{{story.kids[i]}};
    watch.cursor = must(story["edge"].ask<reply::Changes>(watch)).next;
    watch.cut_off = true;
    polls.push_back(story.another_user_at("edge").client.call(watch));
  }
  story.wait(15s);

  CHECK(story.time_of([&] { story["edge"].get(fmt::format("kid:{}", to_string(strict))); }) < 2s);
}

TEST_CASE("a write reaches an idle copy while their home is dead, ahead of the other idle copies") {
  for (const auto& [writer, reader] : {std::pair("edge", "other"), std::pair("other", "edge")}) {
    ManyCopies story(100, {"edge", "other"});
    story["home"].host.crash();
    story.wait(10s);

    story[writer].put("/many/f77", "news");
    story.wait(10s);
    CHECK(story[reader].get("/many/f77") == "news");
  }
}

}  // namespace
}  // namespace khazana::sim
