#include "policies/registry.h"

#include <doctest/doctest.h>

#include "policies/lww/lww.h"
#include "policies/policy.h"
#include "policies/strict/strict.h"

namespace khazana::policies {
namespace {

SettingDeclaration colour() {
  return {.key = "colour", .of = SettingsOf::copy, .default_value = "red", .keywords = {"red", "blue"}};
}

Module declaring(SettingDeclaration setting, std::string name = "paint") {
  return {.attributes = {.name = std::move(name), .settings = {std::move(setting)}}};
}

TEST_CASE("a declared setting is accepted under any policy, and a copy may override one of its own") {
  Registry registry = built_in_policies();
  CHECK_FALSE(normalize({{"colour", "blue"}}, SettingsOf::copy, registry.catalog()));
  registry.add(declaring(colour()));
  CHECK(normalize({{"Colour", "BLUE"}}, SettingsOf::copy, registry.catalog()) == Settings{{"colour", "blue"}});
  CHECK(normalize({{"policy", "lww"}, {"default.colour", "blue"}}, SettingsOf::region, registry.catalog()));
  CHECK_FALSE(normalize({{"colour", "green"}}, SettingsOf::region, registry.catalog()));

  const PolicyDefaults& paint = registry.find("paint")->attributes;
  CHECK(resolve(paint, {}, {}).declared("colour") == "red");
  CHECK(resolve(paint, {{"colour", "blue"}}, {}).declared("colour") == "blue");
  CHECK(resolve(paint, {{"colour", "blue"}}, {{"colour", "red"}}).declared("colour") == "red");
}

TEST_CASE("a malformed or clashing declaration is refused") {
  Registry registry = built_in_policies();
  const auto accepts = [&](const auto& change) {
    SettingDeclaration setting = colour();
    change(setting);
    return registry.check_module(declaring(setting, "other")).has_value();
  };
  for (const char* key : {"", "Colour", "default.colour", "policy", "lease", "delta"}) {
    CAPTURE(key);
    CHECK_FALSE(accepts([&](SettingDeclaration& setting) { setting.key = key; }));
  }
  CHECK_FALSE(accepts([](SettingDeclaration& setting) { setting.default_value = "RED"; }));
  CHECK_FALSE(accepts([](SettingDeclaration& setting) { setting.keywords.clear(); }));
  CHECK(accepts([](SettingDeclaration& setting) { setting.default_value = "blue"; }));

  registry.add(declaring(colour()));
  CHECK(accepts([](SettingDeclaration& /*unchanged*/) {}));
  CHECK_FALSE(accepts([](SettingDeclaration& setting) { setting.default_value = "blue"; }));
  CHECK_FALSE(registry.check_module(declaring(colour())));
}

TEST_CASE("directories have the first policy, or the linearizable one that the program chooses") {
  Registry registry;
  registry.add(lww_module());
  registry.add(strict_module());
  registry.add({.attributes = {.name = "log"}, .traits = {trait::kLinearizable, trait::kAppendOnly}});
  CHECK(registry.default_module(RegionKind::directory).attributes.name == "lww");

  for (const char* unfit : {"lww", "log", "missing"}) {
    CHECK_FALSE(registry.check_directory_policy(unfit));
  }
  registry.use_for_directories("strict");
  CHECK(registry.default_module(RegionKind::directory).attributes.name == "strict");
  CHECK(registry.default_module(RegionKind::bundle).attributes.name == "lww");
}

}  // namespace
}  // namespace khazana::policies
