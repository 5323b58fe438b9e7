#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a write that a relay held through a takeover is not applied a second time") {
  Story story({"root", "old", "relay", "writer", "new"});
  const std::string log = "kid:" + to_string(story["old"].create("/log", "policy=append write=through lease=4s"));
  story["relay"].get(log);
  story["writer"].copy_attr(log, "parent=relay");
  story["new"].copy_attr(log, "parent=old");
  story.wait(5s);
  REQUIRE(story["writer"].parent(log) == "relay");

  // The first try waits at the relay. The writer gives up on that link, and its second try commits.
  story["relay"].host.pause();
  story["writer"].append(log, "once");
  story["new"].sync(log);
  story["old"].host.crash();
  story["new"].rehome(log, true);
  story["relay"].host.resume();
  story.wait(15s);

  CHECK((story["new"].records(log) == Lines{"once"}));
}

}  // namespace
}  // namespace khazana::sim
