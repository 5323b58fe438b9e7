#include "khazana/limits.h"
#include "kserver/core/storage/store_key.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// What a disk holds under one KID.
struct Remains {
  std::string tables;  ///< The table of each record.
  std::size_t bytes = 0;
};

Remains remains_of(Kid kid, const User& user) {
  Remains remains;
  for (const auto& [key, value] : user.host.disk.backup()) {
    if (key.starts_with(core::StoreKey(core::Table{key.front()}, kid).bytes())) {
      remains.tables += key.front();
      remains.bytes += key.size() + value.size();
    }
  }
  return remains;
}

void forget_outcomes(Story& story) { story.wait(2 * limits::kOutcomeMemory + 1min); }

TEST_CASE("a removed file keeps one small record at its home and at a copy, and stays removed") {
  Story story({"home", "edge", "new"});
  const Kid kid = story["home"].create("/dir/file");
  for (const char* content : {"one", "two", "three"}) {
    story["home"].put("/dir/file", content);
    story["edge"].get("/dir/file");
  }

  SUBCASE("while its copy is attached") { must(story["home"].ask<reply::Done>(request::Remove{{kid}})); }
  SUBCASE("although its home dies before the copy has left") {
    must(story["home"].ask<reply::Done>(request::Remove{{kid}}));
    story["home"].host.crash();
    story["home"].host.start();
  }
  forget_outcomes(story);

  for (const char* server : {"home", "edge"}) {
    CAPTURE(server);
    CHECK(remains_of(kid, story[server]).tables == "G");
    CHECK(remains_of(kid, story[server]).bytes <= 320);
    story.restart(server);
  }
  for (const char* server : {"home", "edge", "new"}) {
    CHECK(story[server].try_get("kid:" + to_string(kid)).error().message == "it has been removed");
  }
}

TEST_CASE("a tombstone keeps a late update once, however often it is offered") {
  Story story({"home", "edge"});
  const Kid kid = story["home"].create("/dir/note", "policy=lww");
  story["edge"].get("/dir/note");
  story.cut_off("edge");
  story["edge"].put("/dir/note", "late");
  const Disk::Image with_the_update = story["edge"].host.disk.backup();
  must(story["home"].ask<reply::Done>(request::Remove{{kid}}));
  forget_outcomes(story);
  REQUIRE(remains_of(kid, story["home"]).tables == "G");
  story.restart("home");

  story.heal();
  forget_outcomes(story);
  CHECK(story["home"].conflicts("/dir") == Lines{"late"});
  CHECK(remains_of(kid, story["home"]).tables == "GJK");

  story.restart("home");
  story.restore("edge", with_the_update);
  story.wait(20s);
  CHECK(story["edge"].status().tentative_updates == 0);
  CHECK(story["home"].conflicts("/dir") == Lines{"late"});
}

}  // namespace
}  // namespace khazana::sim
