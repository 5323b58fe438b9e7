#include <algorithm>

#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a write that waits through a restore does not pass for having seen the restored home's commits") {
  Story story({"root", "home", "edge"});
  std::string attributes;
  SUBCASE("under strict it is refused") { attributes = "policy=strict lease=1s"; }
  SUBCASE("under lww what it overwrites is kept") { attributes = "policy=lww write=through lease=1s"; }
  const std::string file = "kid:" + to_string(story["home"].create("/file", attributes));
  story["home"].put(file, "backed up");
  const Disk::Image backup = story["home"].host.disk.backup();
  for (const char* content : {"lost 1", "lost 2", "lost 3"}) {
    story["home"].put(file, content);
  }
  User& edge = story["edge"];
  const SessionId session = edge.open(file, OpenMode::write);
  REQUIRE(must(edge.read(session)).bytes == "lost 3");
  edge.stage(session, "", "from the edge");

  story.cut_off("edge");
  story["home"].host.crash();
  story.wait(6s);
  Task<reply::Written> closing = edge.client.ask<reply::Written>(request::Close{session, target(file)});
  story.restore("home", backup);
  story["home"].put(file, "unseen");
  story.heal();
  const Result<reply::Written> written = story.world.finish(std::move(closing));

  if (attributes.starts_with("policy=strict")) {
    CHECK(code_of(written) == ErrorCode::unavailable);
    CHECK(story["home"].get(file) == "unseen");
  } else {
    CHECK(code_of(written) == ErrorCode::ok);
    CHECK(std::ranges::count(story["home"].conflicts(file), "unseen") == 1);
  }
}

}  // namespace
}  // namespace khazana::sim
