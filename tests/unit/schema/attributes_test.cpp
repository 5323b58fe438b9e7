#include "schema/attributes.h"

#include <doctest/doctest.h>

#include "khazana/limits.h"
#include "policies/registry.h"
#include "policies/trip/settings.h"
#include "tests/settings_of.h"

namespace khazana::schema {
namespace {

using testing::settings_of;

std::string text_of(const Settings& all) {
  std::string text;
  for (const Setting& setting : all) {
    text += (text.empty() ? "" : " ") + setting.key + "=" + setting.value;
  }
  return text;
}

/// The stored spelling, or the error.
std::string normalized(std::string_view text, SettingsOf of = SettingsOf::region) {
  const auto result = normalize(settings_of(text), of, policies::built_in_policies().catalog());
  return result ? text_of(*result) : result.error().message;
}

bool refused(std::string_view text) {
  return !normalize(settings_of(text), SettingsOf::region, policies::built_in_policies().catalog());
}

PolicyDefaults plain() { return {.name = "plain", .settings = policies::trip::settings()}; }
PolicyDefaults lazy() { return {.name = "lazy", .defaults = settings_of("refresh=lazy")}; }
PolicyDefaults back() { return {.name = "back", .defaults = settings_of("write=back")}; }
PolicyDefaults single() { return {.name = "single", .fixed = settings_of("master=single")}; }

/// The `transfer` and `refresh` that are in force.
std::string flow(const PolicyDefaults& policy, std::string_view region, std::string_view copy) {
  const Settings all = describe(resolve(policy, settings_of(region), settings_of(copy)), SettingsOf::copy);
  return *find_setting(all, "transfer") + " " + *find_setting(all, "refresh");
}

bool allowed(const PolicyDefaults& policy, std::string_view current, std::string_view changes) {
  return check_together(policy, settings_of(current), settings_of(changes)).has_value();
}

TEST_CASE("a setting is split at its first equals sign") {
  CHECK(parse_setting("parent=a=b") == Setting{"parent", "a=b"});
  CHECK_FALSE(parse_setting("policy"));
  CHECK_FALSE(parse_setting("=lww"));
}

TEST_CASE("each setting has one stored spelling") {
  CHECK(normalized("Policy=LWW lease=2000MS page-size=65536 fanout=08") ==
        "policy=lww lease=2s page-size=64KiB fanout=8");
  CHECK(normalized("refresh=Updates:9,every:5s,LAZY,every:1s") == "refresh=lazy,every:1s,updates:9");
  CHECK(normalized("parent=AUTO parent=Tokyo") == "parent=auto parent=Tokyo");
  CHECK(normalized("DEFAULT.Policy=Trip") == "default.policy=trip");
}

TEST_CASE("an unknown key or value is refused with the valid ones") {
  CHECK(normalized("policy=llw") == R"(unknown policy "llw"; choose strict, lww, append or trip)");
  CHECK(normalized("colour=red").starts_with(R"(unknown attribute "colour"; choose policy, master,)"));
  CHECK(normalized("lease=1s", SettingsOf::copy).starts_with(R"(unknown copy attribute "lease"; choose transfer,)"));
  CHECK(normalized("fanout=0") == R"(fanout: "0" is not a number from 1 to 1024)");
}

TEST_CASE("the built-in policies' settings are listed among the general ones") {
  CHECK(normalized("colour=red")
            .ends_with("choose policy, master, write, partition, lease, delta, page-size, fanout, size, transfer, "
                       "refresh, publish, parent, pin, prefetch or reads"));
  CHECK(normalized("delta=1s", SettingsOf::copy)
            .ends_with("choose transfer, refresh, publish, parent, pin, prefetch or reads"));
  CHECK(normalized("delta=31d") == R"(delta: "31d" is not a time from 0s to 30d)");
  CHECK(normalized("reads=bold") == R"(unknown reads "bold"; choose conservative or aggressive)");
}

TEST_CASE("a stored value that cannot be used gives way to the default") {
  const Attributes attributes = resolve(plain(), settings_of("delta=soon page-size=0"), settings_of("reads=bold"));
  CHECK(attributes.declared("delta") == "60s");
  CHECK(attributes.declared("reads") == "conservative");
  CHECK(attributes.page_bytes == 4096);
}

TEST_CASE("values are accepted up to their bounds, and no further") {
  CHECK_FALSE(refused("lease=100ms lease=1h delta=0 delta=30d page-size=512 page-size=16M fanout=1024 size=1T"));
  for (const char* bad :
       {"lease=99ms", "lease=61m", "lease=soon", "delta=31d", "page-size=256", "page-size=32M", "page-size=3000",
        "fanout=1025", "size=1025G", "refresh=", "refresh=every:0", "refresh=age:0s", "publish=updates:0",
        "publish=manual,eager", "parent=", "pin=yes", "default.size=1"}) {
    CHECK_MESSAGE(refused(bad), std::string(bad));
  }
}

TEST_CASE("merging replaces by key, and sorts") {
  CHECK(text_of(merge(settings_of("pin=true lease=1s"), settings_of("lease=2s delta=1s lease=3s"))) ==
        "delta=1s lease=3s pin=true");
}

TEST_CASE("with nothing set, the general defaults are in force") {
  const Attributes attributes = resolve(plain(), {}, {});
  CHECK(text_of(describe(attributes, SettingsOf::region)) ==
        "policy=plain master=multi write=through partition=refuse lease=10s page-size=4KiB fanout=8 delta=60s");
  CHECK(text_of(describe(attributes, SettingsOf::copy)) ==
        "transfer=push refresh=eager publish=eager parent=auto pin=false prefetch=off reads=conservative");
}

TEST_CASE("whatever is set is described as it was set") {
  const Settings region =
      settings_of("policy=plain master=multi write=back partition=read-only lease=1s page-size=1MiB fanout=2 delta=0s");
  const Settings copy =
      settings_of("transfer=pull refresh=link,age:1s publish=manual parent=b pin=true prefetch=all reads=aggressive");
  const Attributes attributes = resolve(plain(), region, copy);

  CHECK(text_of(describe(attributes, SettingsOf::region)) == text_of(region));
  CHECK(text_of(describe(attributes, SettingsOf::copy)) == text_of(copy));
}

TEST_CASE("the copy comes before the region, and the region before the policy") {
  CHECK(flow(lazy(), "", "") == "pull lazy");
  CHECK(flow(lazy(), "refresh=age:1s", "") == "push age:1s");
  CHECK(flow(lazy(), "refresh=age:1s", "refresh=every:1s") == "pull every:1s");
}

TEST_CASE("a transfer that is set alone chooses the refresh") {
  CHECK(flow(plain(), "", "transfer=pull") == "pull lazy");
  CHECK(flow(lazy(), "transfer=push", "") == "push eager");
  CHECK(flow(lazy(), "refresh=every:1s", "transfer=push") == "push every:1s");
}

TEST_CASE("where a copy contradicts its region, the region gives way") {
  CHECK(flow(plain(), "refresh=manual", "transfer=push") == "push eager");
  CHECK(flow(plain(), "transfer=push", "refresh=manual") == "pull manual");
  CHECK(flow(plain(), "transfer=pull", "refresh=updates:2") == "push updates:2");
}

TEST_CASE("a single master always writes through") {
  CHECK(resolve(back(), {}, {}).write_back);
  CHECK_FALSE(resolve(back(), settings_of("master=single"), {}).write_back);
  CHECK_FALSE(resolve(single(), settings_of("master=multi write=back"), {}).write_back);
}

TEST_CASE("pairs that mean nothing are refused") {
  CHECK_FALSE(allowed(plain(), "transfer=push", "refresh=manual"));
  CHECK_FALSE(allowed(plain(), "refresh=lazy,updates:2", "transfer=pull"));
  CHECK_FALSE(allowed(plain(), "", "default.transfer=pull default.refresh=eager"));
  CHECK_FALSE(allowed(plain(), "write=back", "master=single"));
  CHECK_FALSE(allowed(single(), "", "master=multi"));
  CHECK_FALSE(allowed(single(), "", "write=back"));
}

TEST_CASE("defaults, and keys that an earlier policy used, never make a pair wrong") {
  CHECK(allowed(plain(), "", "transfer=pull"));
  CHECK(allowed(back(), "", "master=single"));
  CHECK(allowed(single(), "master=multi write=back", "policy=single"));
}

TEST_CASE("too many attributes are refused") {
  CHECK(normalize(Settings(limits::kAttributes, {"pin", "true"}), SettingsOf::copy, {}));
  CHECK_FALSE(normalize(Settings(limits::kAttributes + 1, {"pin", "true"}), SettingsOf::copy, {}));
}

}  // namespace
}  // namespace khazana::schema
