#include "kserver/core/storage/store_key.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// After its leases have run out.
void restore(Story& story, std::string_view server, const Disk::Image& backup) {
  story[server].host.crash(true);
  story.wait(11s);
  story.restore(server, backup);
}

TEST_CASE("a full disk refuses a write as not applied, and takes it once something is removed") {
  Story story({"home"});
  const Bytes content(100'000, 'x');
  story["home"].put("/first", content);
  story["home"].host.disk.capacity_bytes = story["home"].host.disk.used_bytes() + 50'000;

  const Result<reply::Written> refused = story["home"].try_put("/second", content);
  REQUIRE(code_of(refused) == ErrorCode::unavailable);
  CHECK(refused.error().message == "not written: disk full");
  CHECK(refused.error().no_room);
  CHECK(story["home"].get("/first") == content);

  must(story["home"].ask<reply::Done>(request::Remove{target("/first")}));
  story["home"].put("/second", content);
}

TEST_CASE("what a child salvages is not held back by the `publish` of the relay that once wrote it") {
  Story story({"home", "relay", "leaf"});
  story["home"].create("/log", "policy=append");
  story["relay"].copy_attr("/log", "parent=home");
  story["relay"].get("/log");
  story["leaf"].get("/log");
  story["leaf"].copy_attr("/log", "parent=relay");
  story.wait(5s);
  const Disk::Image backup = story["home"].host.disk.backup();
  const Bytes record(600'000, 'x');
  story["relay"].append("/log", record);
  story.settle("/log");
  story["relay"].copy_attr("/log", "publish=manual");
  // The leaf learns of the fork from the home, and is back under the relay before the home has its data.
  story.set_bandwidth("leaf", "home", 50'000);
  restore(story, "home", backup);
  story.wait(10s);

  story["leaf"].sync("/log");
  CHECK((story["leaf"].records("/log") == Lines{record}));
}

TEST_CASE("an object's only extent needs no key, and takes one when it is cut or added to") {
  Story story({"home"});
  User& home = story["home"];
  const auto extent_keys = [&] { return home.host.disk.keys(core::StoreKey(core::Table::extent).bytes()).size(); };
  home.put("/file", "one piece");
  CHECK(extent_keys() == 0);
  CHECK(home.get("/file", {4, 7}) == "pie");

  home.write("/file", 3, "-");
  story.restart("home");
  CHECK(extent_keys() == 3);
  CHECK(home.get("/file") == "one-piece");

  home.put("/file", "whole");
  story.restart("home");
  CHECK(extent_keys() == 0);
  CHECK(home.get("/file") == "whole");
}

TEST_CASE("a home that is restored from an old folder gets its lost records back, once each") {
  Story story({"home", "a", "b"});
  story["home"].create("/room", "policy=append");
  story["home"].append("/room", "before");
  story["a"].get("/room");
  story["b"].get("/room");
  const Disk::Image backup = story["home"].host.disk.backup();
  story["home"].append("/room", "lost at home");
  story["a"].append("/room", "lost at a");
  story.settle("/room");
  const Cursor cursor = must(story["b"].ask<reply::Records>(request::Follow{target("/room"), {}, kEnd})).next;

  story.cut_off("home");
  restore(story, "home", backup);
  story["home"].append("/room", "after");
  story.heal();
  story.settle("/room");
  CHECK(story["b"].records("/room") == Lines{"before", "after", "lost at home", "lost at a"});
  CHECK(must(story["b"].ask<reply::Records>(request::Follow{target("/room"), cursor})).records.at(0).bytes == "after");
}

TEST_CASE("a home that is restored from an old folder gets its other lost writes back as conflicts") {
  Story story({"home", "edge"});
  story["home"].put("/file", "before");
  const Disk::Image backup = story["home"].host.disk.backup();
  for (const char* content : {"one", "two", "lost"}) {
    story["edge"].put("/file", content);
  }
  story["edge"].get("/file");

  restore(story, "home", backup);
  story.settle("/file");
  CHECK(story["edge"].get("/file") == "before");
  CHECK(story["home"].conflicts("/file") == Lines{"lost"});
}

TEST_CASE("overwriting a file leaves a bounded log and no old bodies") {
  Story story({"home", "edge"}, {.log_commits = 8});
  story["home"].create("/file", "policy=lww");
  for (int i = 0; i < 200; ++i) {
    story["edge"].put("/file", Bytes(100'000, static_cast<char>(i)));
  }
  story.settle("/file");
  CHECK(story["home"].host.disk.used_bytes() < 120'000);
  CHECK(story["edge"].host.disk.used_bytes() < 120'000);
}

}  // namespace
}  // namespace khazana::sim
