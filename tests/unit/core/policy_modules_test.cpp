#include "policies/lww/lww.h"
#include "policies/strict/strict.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

reply::Stat stat_of_path(User& user, const std::string& path) {
  return must(user.ask<reply::Opened>(request::Open{target(path)})).data.stat;
}

TEST_CASE("modules: a client is told the traits of a region's present policy") {
  Story story({"home", "edge"});
  story["home"].create("/file");
  CHECK(stat_of_path(story["edge"], "/file").traits == Lines{"linearizable"});
  story["home"].attr("/file", "policy=append");
  CHECK(stat_of_path(story["edge"], "/file").traits == Lines{"append-only"});
  story["home"].attr("/file", "policy=lww");
  CHECK(stat_of_path(story["edge"], "/file").traits == Lines{"keeps-conflicts"});
  story["home"].attr("/file", "policy=trip");
  CHECK(stat_of_path(story["edge"], "/file").traits.empty());
}

TEST_CASE("modules: new directories get the policy that the program chose, and older ones keep theirs") {
  Story story({"home"});
  story["home"].create("/old", "", RegionKind::directory);
  policies::Module other = policies::strict_module();
  other.attributes.name = "other";
  story.policies.add(other);
  story.policies.use_for_directories("other");

  story["home"].create("/new", "", RegionKind::directory);
  story["home"].create("/new/file");
  story["home"].attr("/old", "lease=5s");
  CHECK(stat_of_path(story["home"], "/old").policy == "strict");
  CHECK(stat_of_path(story["home"], "/new").policy == "other");
  CHECK(stat_of_path(story["home"], "/new/file").policy == "strict");
  const request::Configure change{target("/new"), false, {{"policy", "strict"}}};
  CHECK(code_of(story["home"].ask<reply::Attributes>(change)) == ErrorCode::invalid);
}

TEST_CASE("modules: a copy's setting is kept and shown while the region has a policy that does not declare it") {
  Story story({"home"});
  policies::Module paint = policies::lww_module();
  paint.attributes.name = "paint";
  paint.attributes.settings = {
      {.key = "colour", .of = SettingsOf::copy, .default_value = "red", .keywords = {"red", "blue"}}};
  story.policies.add(paint);
  const auto colour = [&]() -> std::string {
    const reply::Attributes shown =
        must(story["home"].ask<reply::Attributes>(request::Configure{target("/file"), true}));
    const std::string* value = find_setting(shown.settings, "colour");
    return value != nullptr ? *value : "none";
  };

  story["home"].create("/file");
  CHECK(colour() == "none");
  story["home"].attr("/file", "policy=paint");
  CHECK(colour() == "red");
  story["home"].copy_attr("/file", "colour=blue");
  story["home"].attr("/file", "policy=strict");
  CHECK(colour() == "blue");
}

}  // namespace
}  // namespace khazana::sim
