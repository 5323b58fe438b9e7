#include "tests/unit/core/released_policies.h"

#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("released policy: its `pass` decides writes, and sees `delta`, `reads` and a move of the home") {
  Story story({"home", "edge"});
  story.policies.add(released::settled_module());
  story["home"].create("/file", "policy=settled");
  story["edge"].get("/file");
  CHECK(story.time_of([&] { story["edge"].put("/file", "tentative"); }) < 10ms);
  story.settle("/file");
  CHECK(story["home"].get("/file") == "tentative");

  const auto refusal = [](const auto& result) { return result ? "" : result.error().message; };
  CHECK(refusal(story["edge"].try_rehome("/file")).ends_with("it stays here"));
  story["edge"].copy_attr("/file", "reads=aggressive");
  CHECK(refusal(story["edge"].try_put("/file", "x")).ends_with("delta is 5s"));
  story["home"].attr("/file", "delta=2m");
  CHECK(refusal(story["edge"].try_put("/file", "x")).ends_with("delta is 2m"));
}

TEST_CASE("released policy: one that wraps strict recalls tokens, and writes under its own") {
  Story story({"home", "edge"});
  story.policies.add(released::wrapper_module("strict"));
  story["home"].create("/file", "policy=wrapped-strict");
  story["edge"].get("/file");
  story["home"].put("/file", "new");
  CHECK(story["edge"].get("/file") == "new");

  const SessionId session = story["edge"].open("/file", OpenMode::write);
  story["edge"].stage(session, "", "mine");
  // Without its voucher, the home would first recall the token.
  CHECK(story.time_of([&] { must(story["edge"].close(session, "/file")); }) < 150ms);
  CHECK(story["home"].get("/file") == "mine");
}

TEST_CASE("released policy: one that wraps trip waits for a cut-off copy before the policy changes") {
  Story story({"home", "edge"});
  story.policies.add(released::wrapper_module("trip"));
  story["home"].create("/file", "policy=wrapped-trip delta=3s");
  story["edge"].put("/file", "old");
  story.cut_off("edge");
  story["home"].attr("/file", "policy=strict");
  story["home"].put("/file", "new");
  CHECK(code_of(story["edge"].try_get("/file")) == ErrorCode::unavailable);
}

TEST_CASE("released policy: a refused write keeps its turn while `vouch` gives a new voucher") {
  Story story({"home", "edge"});
  story.policies.add(released::third_try_module());
  story["home"].create("/file", "policy=third-try");
  story["edge"].get("/file");
  CHECK(story.time_of([&] { story["edge"].put("/file", "at last"); }) >= 300ms);
  CHECK(story["home"].get("/file") == "at last");
}

}  // namespace
}  // namespace khazana::sim
