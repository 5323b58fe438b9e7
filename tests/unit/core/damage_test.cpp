#include "kserver/core/storage/bodies.h"
#include "kserver/core/storage/store_key.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

void damage_bodies(Host& host) {
  for (const std::string& key : host.disk.keys(core::StoreKey(core::Table::body).bytes())) {
    host.disk.damage(key);
  }
}

TEST_CASE("a damaged body is fetched again: by a copy from its parent, and by the home from a copy") {
  Story story({"home", "a", "b"});
  const Bytes content(100'000, 'x');
  story["home"].create("/file", "policy=lww fanout=1");
  story["home"].put("/file", content);
  story["a"].get("/file");
  story["b"].get("/file");

  damage_bodies(story["b"].host);
  CHECK(story["b"].get("/file") == content);

  damage_bodies(story["home"].host);
  damage_bodies(story["a"].host);
  CHECK(story["home"].get("/file") == content);
  story.cut_off("home");
  CHECK(story["home"].get("/file") == content);
}

TEST_CASE("a damaged body that no copy has is reported, never served") {
  Story story({"home"});
  story["home"].put("/file", Bytes(100'000, 'x'));
  damage_bodies(story["home"].host);

  const Result<reply::Data> read = story["home"].try_get("/file");
  REQUIRE(code_of(read) == ErrorCode::failed);
  CHECK(read.error().message.find("damaged") != std::string::npos);
  story["home"].put("/file", "a new start");
}

TEST_CASE("what is damaged at the home does not keep a copy from the rest of what it must hold") {
  Story story({"home", "edge"});
  User& home = story["home"];
  User& edge = story["edge"];
  home.create("/site", "policy=lww", RegionKind::bundle);
  home.put("/site/a", Bytes(100'000, 'x'));
  damage_bodies(home.host);
  constexpr std::uint64_t kFar = 8 << 20;
  home.write("/site/a", 100'000, Bytes(kFar, 'y'));
  constexpr int kOthers = 300;
  for (int i = 0; i < kOthers; ++i) {
    home.put(fmt::format("/site/b/{}", i), "sound");
  }
  edge.sync("/site");

  SUBCASE("pinned whole") {
    edge.copy_attr("/site", "pin=true");
    story.wait(10s);
  }
  SUBCASE("pinned in parts, and synced") {
    edge.copy_attr("/site/a", "pin=true");
    edge.copy_attr("/site/b", "pin=true");
    CHECK(code_of(edge.ask<reply::Done>(request::Sync{target("/site")})) == ErrorCode::failed);
    CHECK(code_of(edge.ask<reply::Done>(request::Sync{target("/site")})) == ErrorCode::failed);
  }
  SUBCASE("as its new home") { edge.rehome("/site"); }
  story.cut_off("home");
  CHECK(edge.get("/site/a", {kFar, kFar + 3}) == "yyy");
  for (int i = 0; i < kOthers; ++i) {
    REQUIRE(edge.get(fmt::format("/site/b/{}", i)) == "sound");
  }
}

TEST_CASE("a long run of damaged objects does not use up a fill's time") {
  Story story({"home", "edge"});
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  for (int i = 0; i < 3000; ++i) {
    story["home"].put(fmt::format("/site/{}", i), Bytes(2000, 'x'));
  }
  damage_bodies(story["home"].host);
  story["home"].put("/site/last", "sound");
  User& edge = story["edge"];
  edge.sync("/site");
  edge.copy_attr("/site", "pin=true");

  edge.client.timeout = 600ms;
  CHECK(code_of(edge.ask<reply::Done>(request::Sync{target("/site")})) == ErrorCode::failed);
  story.cut_off("home");
  edge.client.timeout = 30s;
  CHECK(edge.get("/site/last") == "sound");
}

constexpr std::uint64_t kChunk = core::Bodies::kChunkBytes;

/// Three chunks, of a, b and c.
Bytes three_chunks() { return Bytes(kChunk, 'a') + Bytes(kChunk, 'b') + Bytes(kChunk, 'c'); }

void damage_second_chunk(Host& host) {
  host.disk.damage(host.disk.keys(core::StoreKey(core::Table::body).bytes()).at(1));
}

bool has_damage_problem(User& user) {
  const auto problems = user.status().problems;
  return std::ranges::count(problems, "damage", &reply::Problem::kind) > 0;
}

TEST_CASE("damage moves with its region: the new home names it, reports it, and serves the bytes around it") {
  Story story({"root", "old", "new"});
  User& heir = story["new"];
  story["old"].create("/site", "policy=lww", RegionKind::bundle);
  story["old"].put("/site/file", three_chunks());
  heir.sync("/site");
  damage_second_chunk(story["old"].host);
  SUBCASE("by a transfer") { CHECK(heir.rehome("/site").missing_bytes == kChunk); }
  SUBCASE("by force, once the old home is back") {
    story.cut_off("old");
    heir.rehome("/site", true);
    story.heal();
    story.wait(15s);
  }
  story.cut_off("old");
  CHECK(has_damage_problem(heir));
  CHECK((heir.get("/site/file", {0, kChunk}) == Bytes(kChunk, 'a')));
  CHECK((heir.get("/site/file", {2 * kChunk, 3 * kChunk}) == Bytes(kChunk, 'c')));

  story.restart("new");
  story.wait(5s);
  const Result<reply::Data> read = heir.try_get("/site/file");
  REQUIRE_FALSE(read);
  CHECK(read.error().reason == Reason::damaged);
  CHECK(has_damage_problem(heir));

  heir.write("/site/file", kChunk, Bytes(kChunk, 'b'));
  CHECK((heir.get("/site/file") == three_chunks()));
  CHECK_FALSE(has_damage_problem(heir));
}

TEST_CASE("damage that has moved is repaired by a copy that was away during the move") {
  Story story({"old", "new", "away"});
  story["old"].create("/file", "policy=lww");
  story["old"].put("/file", three_chunks());
  story["away"].get("/file");
  story.cut_off("away");
  story.wait(10s);
  damage_second_chunk(story["old"].host);
  story["new"].rehome("/file");
  REQUIRE(has_damage_problem(story["new"]));

  story.heal();
  story.wait(15s);
  CHECK((story["new"].get("/file") == three_chunks()));
  CHECK_FALSE(has_damage_problem(story["new"]));
}

TEST_CASE("a damaged chunk at a former home costs only its own bytes") {
  Story story({"root", "old", "new"});
  story["old"].create("/site", "policy=lww", RegionKind::bundle);
  story["new"].sync("/site");
  const auto come_back = [&] {
    damage_second_chunk(story["old"].host);
    story.heal();
    story.wait(15s);
  };
  const auto keeps_sound_chunks = [&] {
    Bytes kept;
    for (const Bytes& each : story["new"].conflicts("/site")) {
      kept += each;
    }
    return kept == Bytes(kChunk, 'a') + Bytes(kChunk, 'c');
  };

  SUBCASE("of a commit that the new home never saw") {
    story.cut_off("old");
    story["old"].put("/site/file", three_chunks());
    story["new"].rehome("/site", true);
    come_back();
    CHECK(keeps_sound_chunks());
  }
  SUBCASE("of bytes that the new home lacks") {
    story["old"].put("/site/file", three_chunks());
    story["new"].sync("/site");
    story.cut_off("old");
    story["old"].put("/site/unseen", "");
    REQUIRE(story["new"].rehome("/site", true).missing_bytes == 3 * kChunk);
    SUBCASE("and waits for") {
      come_back();
      CHECK((story["new"].get("/site/file", {0, kChunk}) == Bytes(kChunk, 'a')));
      CHECK((story["new"].get("/site/file", {2 * kChunk, 3 * kChunk}) == Bytes(kChunk, 'c')));
    }
    SUBCASE("and has changed in part") {
      story["new"].write("/site/file", kChunk, "changed");
      come_back();
      CHECK(keeps_sound_chunks());
    }
  }
}

TEST_CASE("the sound part of a damaged record is not appended as if it were one") {
  Story story({"root", "old", "new"});
  story["old"].create("/log", "policy=append");
  story["new"].get("/log");
  story.cut_off("old");
  story["old"].append("/log", three_chunks());
  story["new"].rehome("/log", true);
  Host& old = story["old"].host;
  old.disk.damage(old.disk.keys(core::StoreKey(core::Table::body).bytes()).front());
  story.heal();
  story.wait(15s);

  CHECK(story["new"].records("/log").empty());
  CHECK((story["new"].conflicts("/log") == Lines{"", three_chunks().substr(kChunk)}));
}

/// A chain of home, relay and writer, in which a record has got as far as the relay, and is damaged there.
void damage_on_the_way(Story& story, const Bytes& record) {
  story["home"].create("/room", "policy=append fanout=1");
  story["relay"].get("/room");
  story["writer"].get("/room");
  story.cut_off("home");
  story.wait(8s);
  story["writer"].append("/room", record);
  story.wait(1s);
  damage_bodies(story["relay"].host);
}

TEST_CASE("a tentative update that is damaged on its way is fetched again from its writer") {
  Story story({"home", "relay", "writer"});
  Bytes record(2000, 'x');
  SUBCASE("small") {}
  SUBCASE("large") { record.resize(600'000, 'y'); }
  damage_on_the_way(story, record);

  story.network.mend(0, 1);
  story.network.mend(1, 0);
  story["relay"].sync("/room");

  CHECK(story["home"].records("/room") == Lines{record});
  CHECK(story["home"].conflicts("/room").empty());
}

TEST_CASE("a damaged update that commits while its writer is away is kept whole when that is back") {
  Story story({"home", "relay", "writer"}, {.log_commits = 1});
  const Bytes record(2000, 'x');
  damage_on_the_way(story, record);

  story["writer"].host.crash();
  story.heal();
  story["relay"].sync("/room");
  story["home"].append("/room", "later");
  story["writer"].host.start();
  story.settle("/room");

  CHECK(story["home"].conflicts("/room") == Lines{"", record});
}

TEST_CASE("a tentative update that is damaged in part keeps its other bytes as conflicts") {
  Story story({"root", "home", "writer"});
  const std::string file = "kid:" + to_string(story["home"].create("/file", "policy=lww"));
  story["writer"].get(file);
  story.cut_off("home");
  story["writer"].write(file, 10, three_chunks());
  damage_second_chunk(story["writer"].host);
  SUBCASE("on its way to the home") {}
  SUBCASE("at a server that becomes the home") { story["writer"].rehome(file, true); }
  story.heal();
  story.wait(15s);

  CHECK((story["writer"].conflicts(file) == Lines{"", Bytes(kChunk, 'a'), Bytes(kChunk, 'c')}));
  const auto listed = must(story["writer"].ask<reply::Conflicts>(request::ListConflicts{target(file)}));
  CHECK(listed.conflicts.at(2).offset == 10 + 2 * kChunk);
}

TEST_CASE("a damaged record of the server's own stops it, with a message") {
  Story story({"home"});
  story["home"].put("/file", "text");
  story["home"].write("/file", 4, " and more");
  Host& host = story["home"].host;
  host.disk.damage(host.disk.keys(core::StoreKey(core::Table::extent).bytes()).front());

  CHECK_FALSE(story["home"].try_get("/file"));
  CHECK(host.failure().starts_with("the stored record"));
  CHECK(host.failure().ends_with("is damaged"));
}

/// What the last piece of a backup says of damage.
Result<std::string> damage_in_backup(User& user, bool reports_damage = true) {
  for (request::Backup next{.reports_damage = reports_damage};;) {
    const Result<reply::BackupPiece> piece = user.ask<reply::BackupPiece>(next);
    if (!piece || piece->last) {
      return piece.map([](const reply::BackupPiece& last) { return last.damage; });
    }
    next.session = piece->session;
  }
}

TEST_CASE("a backup names the bytes that are damaged or have vanished, and fails for a client that would not say so") {
  Story story({"home"});
  User& home = story["home"];
  home.create("/site", "", RegionKind::bundle);
  home.put("/site/page", three_chunks());
  // Enough that its check takes several pieces.
  for (int i = 0; i < 700; ++i) {
    home.put(fmt::format("/site/other-{}", i), Bytes(1000, 'x'));
  }
  SUBCASE("in one extent") {}
  SUBCASE("in several") { home.write("/site/page", 5, "changed"); }
  CHECK(must(damage_in_backup(home, false)).empty());

  damage_second_chunk(home.host);
  CHECK(must(damage_in_backup(home)) == "/site/page: some of its bytes are damaged");
  CHECK(code_of(damage_in_backup(home, false)) == ErrorCode::failed);

  home.host.disk.erase(home.host.disk.keys(core::StoreKey(core::Table::body).bytes()).at(1));
  home.put("/sealed", "with that erasure");
  CHECK(must(damage_in_backup(home)) == "/site/page: some of its bytes are damaged");
}

TEST_CASE("damage is a problem until a copy has mended it, and then a backup is sound") {
  Story story({"home", "edge"});
  User& home = story["home"];
  home.create("/file", "policy=lww");
  home.put("/file", three_chunks());
  story["edge"].get("/file");
  damage_second_chunk(home.host);

  story.cut_off("edge");
  story.wait(10s);
  CHECK(code_of(home.try_get("/file")) == ErrorCode::failed);
  CHECK(has_damage_problem(home));

  story.heal();
  story.wait(10s);
  CHECK(home.get("/file") == three_chunks());
  CHECK_FALSE(has_damage_problem(home));
  CHECK(must(damage_in_backup(home)).empty());
}

}  // namespace
}  // namespace khazana::sim
