#include <list>

#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

using Requests = std::vector<Request::Body>;

/// Sends them all at once. All must succeed.
std::vector<Reply::Body> pipeline(Story& story, User& user, const Requests& requests) {
  std::list<Task<Reply::Body>> calls;
  for (const Request::Body& request : requests) {
    calls.push_back(user.client.call(request));
  }
  std::vector<Reply::Body> answers;
  for (Task<Reply::Body>& call : calls) {
    answers.push_back(must(story.world.finish(std::move(call))));
  }
  return answers;
}

std::int64_t round_trips_of(Story& story, User& user, const Requests& requests) {
  return story.time_of([&] { pipeline(story, user, requests); }) / 100ms;
}

request::Remove removing(const std::string& path) { return {target(path)}; }

std::string path_of_depth(const std::string& top, int depth) {
  std::string path = top;
  for (int i = 1; i < depth; ++i) {
    path += "/d";
  }
  return path;
}

TEST_CASE("pipelined creations and removals in a remote directory share their round trips") {
  Story story({"home", "edge"});
  story["home"].create("/far", "", RegionKind::directory);
  User& edge = story["edge"];
  edge.home_of("/far");
  Requests creations;
  Requests removals;
  for (int i = 0; i < 100; ++i) {
    const std::string name = fmt::format("/far/{}", i);
    creations.emplace_back(replacing(name + "/inner/a", "a"));
    creations.emplace_back(replacing(name + "/inner/b", "b"));
    creations.emplace_back(request::Create{target(name + "-file"), {}});
    for (const char* rest : {"/inner/a", "/inner/b", "/inner", "", "-file"}) {
      removals.emplace_back(removing(name + rest));
    }
  }

  SUBCASE("the regions' home is the client's server") {
    CHECK(round_trips_of(story, edge, creations) <= 12);
    CHECK(story["home"].get("/far/99/inner/b") == "b");
    CHECK(round_trips_of(story, edge, removals) <= 20);
  }
  SUBCASE("the regions' home is remote too") {
    pipeline(story, story["home"], creations);
    CHECK(round_trips_of(story, edge, removals) <= 80);
  }
  must(edge.ask<reply::Done>(removing("/far")));
}

TEST_CASE("pipelined removals by KID share their round trips, and a directory waits for its files") {
  Story story({"home", "edge"});
  const Kid directory = story["home"].create("/far", "", RegionKind::directory);
  Requests removals;
  for (int i = 0; i < 100; ++i) {
    removals.emplace_back(request::Remove{{story["home"].create(fmt::format("/far/{}", i))}});
  }
  removals.emplace_back(request::Remove{{directory}});
  CHECK(round_trips_of(story, story["edge"], removals) <= 25);
}

TEST_CASE("a pipeline that takes far longer than its timeout gets through a slow link") {
  Story story({"home", "edge"});
  Requests removals;
  for (int i = 0; i < 300; ++i) {
    story["home"].create(fmt::format("/far/{}", i));
    removals.emplace_back(removing(fmt::format("/far/{}", i)));
  }
  story.set_link("home", "edge", 300ms);
  story.set_bandwidth("home", "edge", 8000);
  story.wait(10s);
  CHECK(story.time_of([&] { pipeline(story, story["edge"], removals); }) > 2 * story["edge"].client.timeout);
}

TEST_CASE("pipelined writes follow the creation, move or removal of a name on their path") {
  Story story({"home", "edge"});
  const Kid far = story["home"].create("/far", "", RegionKind::directory);
  const std::vector<Reply::Body> answers =
      pipeline(story, story["edge"],
               {request::Create{target("/far/bundle"), {RegionKind::bundle}}, replacing("/far/file", "first"),
                replacing("/far/bundle/a", "a"), removing("/far/file"), replacing("/far/bundle/b", "b"),
                replacing("/far/file", "second"), replacing("kid:" + to_string(far) + "/file", "third"),
                request::Move{target("/far/file"), target("/far/moved")}, replacing("/far/file", "fourth")});

  CHECK(std::get<reply::Written>(answers[2]).version.number + 1 == std::get<reply::Written>(answers[4]).version.number);
  CHECK(story["home"].get("/far/bundle/a") == "a");
  CHECK(story["home"].get("/far/moved") == "third");
  CHECK(story["home"].get("/far/file") == "fourth");
}

TEST_CASE("a creation that waits for a dead home holds up no write elsewhere") {
  Story story({"home", "edge", "third"});
  story["third"].create("/lost", "", RegionKind::directory);
  User& edge = story["edge"];
  edge.put("/file", "old");
  CHECK(code_of(edge.try_get("/lost/new")) == ErrorCode::not_found);
  story.cut_off("third");

  const Task<Reply::Body> stuck = edge.client.call(replacing("/lost/new", "x"));
  CHECK(story.time_of([&] { edge.put("/file", "new"); }) < 500ms);
  CHECK(!stuck.done());
}

TEST_CASE("a write that is still being authorized when its connection ends is not applied") {
  Story story({"home", "edge"});
  const Kid kid = story["home"].create("/top/file");
  story["edge"].host.access = {false, false, "/top"};
  User& restricted = story.another_user_at("edge");
  restricted.home_of("/top");

  std::ignore = restricted.client.call(replacing("kid:" + to_string(kid), "late"));
  story.wait(20ms);
  restricted.client.disconnect();
  story.wait(5s);
  CHECK(story["home"].get("/top/file").empty());
}

TEST_CASE("a deep path takes many turns, in proportion to its depth") {
  Story story({"home"}, {.slice_work = 16});
  User& home = story["home"];
  home.host.access = {false, false, "/top"};
  User& restricted = story.another_user_at("home");
  restricted.create("/top", "", RegionKind::directory);
  home.host.access = {};

  const auto costs_at = [&](int depth) {
    const std::string path = path_of_depth(fmt::format("/top/{}", depth), depth);
    Kid kid;
    const std::vector<std::function<void()>> steps{
        [&] { kid = home.create(path, "", RegionKind::directory); }, [&] { home.home_of(path); },
        [&] { restricted.home_of("kid:" + to_string(kid)); },
        [&] {
          home.create("/moved", "", RegionKind::directory);
          must(home.ask<reply::Done>(request::Move{target("/moved"), target(path + "/m")}));
        },
        [&] { must(home.ask<reply::Done>(removing(path + "/m"))); }};
    std::vector<std::uint64_t> costs;
    for (const auto& step : steps) {
      const std::uint64_t before = home.host.turns;
      step();
      costs.push_back(home.host.turns - before);
    }
    return costs;
  };
  const std::vector<std::uint64_t> shallow = costs_at(200);
  const std::vector<std::uint64_t> deep = costs_at(2000);

  for (std::size_t i = 0; i < deep.size(); ++i) {
    CAPTURE(i);
    CHECK(deep[i] >= 200);
    CHECK(deep[i] <= 11 * shallow[i]);
  }
}

}  // namespace
}  // namespace khazana::sim
