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

}  // namespace
}  // namespace khazana::sim
