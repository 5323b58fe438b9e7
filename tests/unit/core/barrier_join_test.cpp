#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a new copy that joins behind a revocation barrier serves no read on its own") {
  Story story({"home", "relay", "absent", "newcomer"});
  const std::string file = "kid:" + to_string(story["home"].create("/file", "policy=trip delta=20s"));
  story["home"].put(file, "content");
  story["relay"].copy_attr(file, "parent=home");
  story["relay"].get(file);
  story["absent"].get(file);
  story.cut_off("absent");
  story.network.cut(story["home"].host.machine, story["newcomer"].host.machine);
  story.network.cut(story["newcomer"].host.machine, story["home"].host.machine);
  story.wait(5s);

  // The change waits for the absent copy, so the barrier stays up. The relay cannot tell when it commits.
  const Task<reply::Attributes> change =
      story["home"].client.ask<reply::Attributes>(request::Configure{target(file), false, settings_of("policy=lww")});
  story.wait(500ms);
  story.cut_off("home");
  story.set_bandwidth("relay", "newcomer", 20'000);  // So that each message arrives in a turn of its own.
  story["newcomer"].client.timeout = 3s;

  CHECK(code_of(story["newcomer"].try_get(file)) == ErrorCode::unavailable);
}

}  // namespace
}  // namespace khazana::sim
