#include "khazana/limits.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// Reads one file's records, batch by batch.
class Reader {
 public:
  Reader(User& user, const std::string& path, std::uint64_t skip = 0)
      : user_(user), request_{.target = target(path), .last = kEnd, .skip = skip} {}

  Lines next() {
    batch = must(user_.ask<reply::Records>(request_));
    request_.cursor = batch.next;
    Lines records;
    for (const reply::Record& record : batch.records) {
      records.push_back(record.bytes);
    }
    return records;
  }

  /// As a client of the first release does.
  void drop_epochs() { request_.cursor = Cursor{batch.next.version, batch.next.offset, batch.next.seen}; }

  reply::Records batch;

 private:
  User& user_;
  request::Follow request_;
};

void cut_to(User& user, const std::string& path, std::uint64_t size) {
  must(user.ask<reply::Written>(request::Put{target(path), {}, {{.kind = EditKind::resize, .offset = size}}}));
}

/// Adds the numbers from `first` up to `end`, as records of 100 bytes.
void append_numbers(User& user, const std::string& path, int first, int end) {
  request::Put put{target(path), {}, {{.kind = EditKind::append}}};
  for (int number = first; number < end; ++number) {
    put.data += fmt::format("{:0100}", number);
    put.edits[0].records.push_back(100);
  }
  put.edits[0].length = put.data.size();
  must(user.ask<reply::Written>(std::move(put)));
}

TEST_CASE("follow: content that is replaced comes whole, whether it is longer, shorter or as long") {
  Story story({"home", "edge"});
  story["home"].put("/status", "first");
  Reader reader(story["edge"], "/status");
  REQUIRE(reader.next() == Lines{"first"});
  for (const char* content : {"the second, longer", "third", "forth"}) {
    story["home"].put("/status", content);
    story["edge"].sync("/status");
    CHECK(reader.next() == Lines{content});
    CHECK(reader.batch.rewritten);
  }
  story["home"].append("/status", "more");
  story["edge"].sync("/status");
  CHECK(reader.next() == Lines{"more"});
  CHECK_FALSE(reader.batch.rewritten);
}

TEST_CASE("follow: after a truncation or an overwrite, only what was written since comes") {
  Story story({"home"});
  User& home = story["home"];
  home.put("/log", "one,");
  home.append("/log", "two,");
  Reader reader(home, "/log");
  reader.next();

  cut_to(home, "/log", 6);
  home.append("/log", "a long third,");
  CHECK(reader.next() == Lines{"a long third,"});
  CHECK(reader.batch.rewritten);

  home.write("/log", 0, "O");
  home.append("/log", "four,");
  CHECK(reader.next() == Lines{"four,"});

  home.write("/log", 21, "across the end");
  CHECK(reader.next() == Lines{"across the end"});

  cut_to(home, "/log", 0);
  CHECK(reader.next().empty());
  CHECK(reader.batch.rewritten);
}

TEST_CASE("follow: a tentative record does not come again when it commits after a truncation") {
  for (const RegionKind kind : {RegionKind::file, RegionKind::bundle}) {
    Story story({"home", "edge"});
    const std::string path = kind == RegionKind::file ? "/log" : "/log/web";
    story["home"].create("/log", "policy=lww", kind);
    story["home"].append(path, "old");
    story.settle("/log");
    Reader reader(story["edge"], path);
    REQUIRE(reader.next() == Lines{"old"});
    story.cut_off("edge");
    story["edge"].append(path, "tentative");
    REQUIRE(reader.next() == Lines{"tentative"});
    cut_to(story["home"], path, 0);
    story["home"].append(path, "new");
    story.heal();
    story.settle("/log");
    CHECK(reader.next() == Lines{"new"});
  }
}

TEST_CASE("follow: records that were tentative under another name come when that is renamed") {
  for (const char* old : {"", "old"}) {
    Story story({"home", "edge"});
    story["home"].create("/logs", "policy=lww", RegionKind::bundle);
    story["home"].put("/logs/web", old);
    story["home"].create("/logs/next");
    story.settle("/logs");
    Reader reader(story["edge"], "/logs/web");
    reader.next();
    story.cut_off("edge");
    story["edge"].append("/logs/next", "record");
    REQUIRE(reader.next().empty());
    story.heal();
    story.settle("/logs");
    must(story["home"].ask<reply::Done>(request::Move{target("/logs/next"), target("/logs/web")}));
    story.settle("/logs");
    CHECK(reader.next() == Lines{"record"});
  }
}

TEST_CASE("follow: an object's rotation is told, and its successor is read from the start") {
  Story story({"home"});
  User& home = story["home"];
  home.create("/logs", "", RegionKind::bundle);
  home.append("/logs/web", "old");
  Reader reader(home, "/logs/web");
  reader.next();

  must(home.ask<reply::Done>(request::Move{target("/logs/web"), target("/logs/web.1")}));
  home.append("/logs/web", "a longer record");
  CHECK(reader.next() == Lines{"a longer record"});
  CHECK(reader.batch.rewritten);

  must(home.ask<reply::Done>(request::Remove{target("/logs/web")}));
  CHECK(reader.next().empty());
  CHECK(reader.batch.missing);

  must(home.ask<reply::Done>(request::Move{target("/logs/web.1"), target("/logs/web")}));
  CHECK(reader.next() == Lines{"old"});
  CHECK_FALSE(reader.batch.missing);
}

/// Gives "home" that many new epochs, each with a record.
void restart_and_append(Story& story, int times) {
  for (int i = 0; i < times; ++i) {
    story.restart("home");
    story["home"].append("/log", "lost");
  }
}

TEST_CASE("follow: a cursor from an epoch that a restore has abandoned goes on from the fork, or says that it cannot") {
  Story story({"home"});
  User& home = story["home"];
  home.create("/log", "policy=append");
  home.append("/log", "one");
  story.restart("home");
  home.append("/log", "two");
  const Disk::Image backup = home.host.disk.backup();
  home.append("/log", "lost");
  Reader reader(home, "/log");

  bool is_lost = true;
  SUBCASE("within the epochs that it carries") {
    restart_and_append(story, 15);
    reader.next();
    is_lost = false;
  }
  SUBCASE("past them") {
    restart_and_append(story, 16);
    reader.next();
  }
  SUBCASE("without epochs") {
    restart_and_append(story, 1);
    reader.next();
    reader.drop_epochs();
  }
  story.restore("home", backup);
  home.append("/log", "three");

  CHECK(reader.next() == (is_lost ? Lines{"one", "two", "three"} : Lines{"three"}));
  CHECK(reader.batch.restarted == is_lost);
  CHECK(reader.batch.rewritten == is_lost);
  home.append("/log", "four");
  CHECK(reader.next() == Lines{"four"});
  CHECK_FALSE(reader.batch.restarted);
}

TEST_CASE("follow: a follower that had not yet reached a fork misses nothing") {
  Story story({"home"});
  User& home = story["home"];
  home.create("/log", "policy=append");
  append_numbers(home, "/log", 0, 15'000);
  const Disk::Image backup = home.host.disk.backup();
  home.append("/log", "lost");
  Reader reader(home, "/log");
  const std::size_t got = reader.next().size();
  REQUIRE(got < 15'000);

  story.restore("home", backup);
  CHECK(reader.next().size() == 15'000 - got);
  CHECK_FALSE(reader.batch.rewritten);
}

TEST_CASE("follow: a truncation that a restore undoes is reported, and no record is cut or repeated") {
  Story story({"home"});
  User& home = story["home"];
  home.put("/log", "a long record");
  const Disk::Image backup = home.host.disk.backup();
  home.put("/log", "short");
  Reader reader(home, "/log");
  REQUIRE(reader.next() == Lines{"short"});
  story.restore("home", backup);
  home.append("/log", "new");

  SUBCASE("with epochs") { CHECK(reader.next() == Lines{"new"}); }
  SUBCASE("without") {
    reader.drop_epochs();
    CHECK(reader.next() == Lines{"a long record", "new"});
    CHECK(reader.batch.restarted);
  }
  CHECK(reader.batch.rewritten);
}

TEST_CASE("follow: a copy does not wait for a cursor's version once its home has abandoned that") {
  Story story({"home", "edge"});
  User& home = story["home"];
  home.create("/log", "policy=append");
  home.append("/log", "one");
  const Disk::Image backup = home.host.disk.backup();
  restart_and_append(story, 5);
  Reader at_home(home, "/log");
  at_home.next();
  story.restore("home", backup);
  home.append("/log", "two");
  story.wait(10s);

  const auto batch = must(story["edge"].ask<reply::Records>(request::Follow{target("/log"), at_home.batch.next}));
  REQUIRE(batch.records.size() == 1);
  CHECK(batch.records[0].bytes == "two");
}

TEST_CASE("follow: records that are skipped do not cross the network, through a copy that lacks them too") {
  Story story({"home", "edge", "leaf"});
  story["home"].create("/log", "policy=append fanout=1");
  for (int first = 0; first < 50'000; first += 10) {
    append_numbers(story["home"], "/log", first, first + 10);
  }
  story["edge"].get("/log", {0, 250});
  story["leaf"].get("/log", {0, 50});
  REQUIRE(story["leaf"].parent("/log") == "edge");

  Reader reader(story["leaf"], "/log", 49'999);
  CHECK(story.traffic_of([&] { CHECK(reader.next() == Lines{fmt::format("{:0100}", 49'999)}); }) < 50'000);
  CHECK(reader.batch.skipped == 49'999);

  Reader beyond(story["leaf"], "/log", 60'000);
  CHECK(beyond.next().empty());
  CHECK(beyond.batch.skipped == 50'000);
}

TEST_CASE("follow: skipping cuts records where reading does") {
  Story story({"home", "edge"});
  User& home = story["home"];
  home.put("/mixed", "put");
  home.append("/mixed", "record");
  cut_to(home, "/mixed", 9 + limits::kRecordBytes + 5);
  home.write("/mixed", 9 + limits::kRecordBytes + 5, "write");
  append_numbers(home, "/mixed", 0, 2);
  const std::vector<std::uint64_t> sizes{3, 6, limits::kRecordBytes, 5, 5, 100, 100};

  for (std::size_t skip = sizes.size(); skip-- > 0;) {
    CHECK(Reader(story["edge"], "/mixed", skip).next().at(0).size() == sizes[skip]);
  }
}

}  // namespace
}  // namespace khazana::sim
