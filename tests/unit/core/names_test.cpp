#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

Result<reply::Done> move(User& user, const std::string& from, const std::string& to) {
  return user.ask<reply::Done>(request::Move{target(from), target(to)});
}

Result<reply::Done> remove(User& user, const std::string& path) {
  return user.ask<reply::Done>(request::Remove{target(path)});
}

/// Sends `request` from "edge", whose server dies when the home has applied it. It is retried after `meanwhile`.
Result<Reply::Body> retried(Story& story, Request::Body request, const std::function<void()>& meanwhile) {
  const std::size_t home = story["home"].host.machine;
  const std::size_t edge = story["edge"].host.machine;
  // A removal first takes a round trip to mark its entry.
  const Duration preparation = std::holds_alternative<request::Remove>(request) ? 130ms : 0ms;
  Task<Reply::Body> call = story["edge"].client.call(std::move(request));
  story.wait(preparation);
  story.network.cut(home, edge);
  story.wait(200ms);
  story["edge"].host.crash();
  story.heal();
  meanwhile();
  story["edge"].host.start();
  return story.world.finish(std::move(call));
}

TEST_CASE("a retry does not follow its path to another region") {
  Story story({"home", "edge"});
  User& home = story["home"];
  home.attr("/", "lease=1s");
  home.create("/file", "policy=lww write=through");
  story["edge"].get("/file");

  SUBCASE("a removal") {
    must(retried(story, request::Remove{target("/file")}, [&] { home.put("/file", "new"); }));
  }
  SUBCASE("a truncation") {
    must(
        retried(story, request::Configure{target("/file"), false, {{"size", "0"}}}, [&] { home.put("/file", "new"); }));
  }
  SUBCASE("a write") {
    must(retried(story, replacing("/file", "once"), [&] {
      must(move(home, "/file", "/rotated"));
      home.put("/file", "new");
    }));
    CHECK(home.get("/rotated") == "once");
  }
  CHECK(home.get("/file") == "new");
}

TEST_CASE("two moves of directories make no cycle, however long the first one waits") {
  Story story({"home", "edge"});
  User& home = story["home"];
  home.attr("/", "lease=1s");
  const std::string inner = "kid:" + to_string(home.create("/a/inner", "", RegionKind::directory));
  home.create("/b", "", RegionKind::directory);
  must(story["edge"].ask<reply::Stat>(request::Look{target("/a/inner")}));
  story["edge"].host.pause();

  Task<reply::Done> first = home.client.ask<reply::Done>(request::Move{target("/a"), target("/b/a")});
  story.wait(2s);
  const bool second = move(story.another_user_at("home"), "/b", inner + "/b").has_value();
  CHECK(story.world.finish(std::move(first)).has_value() != second);
  must(home.ask<reply::Stat>(request::Look{target(second ? "/a/inner/b" : "/b/a/inner")}));
}

TEST_CASE("a file that a move has replaced does not come back, though its home was down") {
  Story story({"home", "edge"});
  story["edge"].put("/old", "old");
  story["home"].get("/old");
  story["home"].put("/new", "new");
  story["home"].client.timeout = 2s;
  // It is reached once more, and then no longer.
  story.world.after(120ms, [&] { story["edge"].host.crash(); });
  must(move(story["home"], "/new", "/old"));
  CHECK(story["home"].get("/old") == "new");

  story["edge"].host.start();
  story["home"].client.timeout = 30s;
  must(remove(story["home"], "/old"));
  CHECK(code_of(story["home"].try_get("/old")) == ErrorCode::not_found);
}

TEST_CASE("a removed region is not found at once, at a copy too") {
  Story story({"home", "edge"});
  const std::string path = "kid:" + to_string(story["home"].create("/file"));
  story["edge"].get(path);
  must(remove(story["home"], "/file"));
  story.wait(20s);

  CHECK(story.time_of([&] { CHECK(code_of(story["edge"].try_get(path)) == ErrorCode::not_found); }) < 10ms);
}

TEST_CASE("a write that would create its file refuses a size, and makes nothing") {
  Story story({"home"});
  request::Put put = replacing("/file", "text");
  put.create = Creation{.settings = {{"size", "1MiB"}}};

  CHECK(code_of(story["home"].ask<reply::Written>(put)) == ErrorCode::invalid);
  CHECK(code_of(story["home"].try_get("/file")) == ErrorCode::not_found);
}

TEST_CASE("a site's files stay reachable by path when the home of the root is down") {
  Story story({"first", "site"});
  story["site"].put("/site/file", "text");
  story["site"].get("/site/file");
  story["first"].host.crash(true);
  story.wait(1min);

  CHECK(story["site"].get("/site/file") == "text");
  const Result<reply::Written> refused = story["site"].try_put("/new", "text");
  REQUIRE(code_of(refused) == ErrorCode::unavailable);
  CHECK(refused.error().message.starts_with("directory \"/\": its home, first, has been unreachable"));
}

}  // namespace
}  // namespace khazana::sim
