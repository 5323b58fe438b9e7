#include <algorithm>

#include "kserver/core/storage/store_key.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// Writes one file in several updates, as a mount does.
class Writer {
 public:
  Writer(User& user, std::string path, std::uint64_t first_lineage)
      : user_(user), path_(std::move(path)), next_(first_lineage) {}

  void create() { must(user_.ask<reply::Stat>(request::Create{target(path_)})); }
  void open() { lineage_ = must(user_.ask<reply::Stat>(request::Look{target(path_)})).info.lineage; }

  void begin(const Bytes& bytes) {
    must(send({.kind = EditKind::replace, .new_lineage = next_}, bytes));
    lineage_ = next_++;
    content = bytes;
  }

  Result<reply::Written> try_go_on(const Bytes& bytes) {
    const std::uint64_t offset = content.size();
    content += bytes;
    return send({.offset = offset}, bytes);
  }
  void go_on(const Bytes& bytes) { must(try_go_on(bytes)); }

  void append(const Bytes& record) {
    must(send({.kind = EditKind::append, .records = {static_cast<std::uint32_t>(record.size())}}, record));
  }

  Bytes content;

 private:
  Result<reply::Written> send(Edit edit, const Bytes& bytes) {
    edit.length = bytes.size();
    edit.lineage = lineage_;
    return user_.ask<reply::Written>(request::Put{target(path_), {}, {edit}, bytes});
  }

  User& user_;
  std::string path_;
  std::uint64_t lineage_ = 0;
  std::uint64_t next_;
};

/// An `lww` bundle, of which each server has a copy.
struct Team : Story {
  explicit Team(const Lines& servers) : Story(servers) {
    (*this)["home"].create("/team", "policy=lww", RegionKind::bundle);
    settle("/team");
  }

  void rejoin() {
    heal();
    settle("/team");
  }

  /// The file and the bundle's conflicts, in order.
  Lines versions(const std::string& path) {
    Lines all = (*this)["home"].conflicts("/team");
    all.push_back((*this)["edge"].get(path));
    std::ranges::sort(all);
    return all;
  }
};

/// One at the home, whose "head, " has lost to the edge's "winner".
Writer beaten_writer(Team& story) {
  Writer loser(story["home"], "/team/report", 100);
  story.cut_off("edge");
  loser.begin("head, ");
  Writer(story["edge"], "/team/report", 200).begin("winner");
  story.rejoin();
  return loser;
}

TEST_CASE("lineage: a losing writer does not destroy, in its conflict, what a third server wrote in place") {
  Team story({"home", "edge", "third"});
  Writer loser(story["home"], "/team/report", 100);
  story.cut_off("edge");
  loser.begin("head, ");
  story["third"].sync("/team");
  story["third"].write("/team/report", 6, "note");
  story["third"].sync("/team");
  Writer(story["edge"], "/team/report", 200).begin("winner");
  story.rejoin();
  REQUIRE((story.versions("/team/report") == Lines{"head, note", "winner"}));

  loser.go_on("tail");
  CHECK((story.versions("/team/report") == Lines{"head, tail", "note", "winner"}));
  loser.go_on(", end");
  CHECK((story.versions("/team/report") == Lines{"head, tail, end", "note", "winner"}));
}

TEST_CASE("lineage: files that are written in several updates stay whole, however those interleave") {
  for (std::uint64_t seed = 1; seed <= 25; ++seed) {
    CAPTURE(seed);
    Team story({"home", "edge", "leaf"});
    std::vector<Writer> writers;
    const Lines sites{"home", "edge", "leaf"};
    story.cut_off("edge");
    story.cut_off("leaf");
    for (const std::string& site : sites) {
      writers.emplace_back(story[site], "/team/report", 100 * (writers.size() + 1)).create();
    }
    Random random(seed);
    for (std::size_t i = 0; i < writers.size(); ++i) {
      if (random.percent(50)) {
        writers[i].begin("");
      }
      writers[i].begin(sites[i] + ':');
    }
    for (int step = 0; step < 30; ++step) {
      if (step == 8) {
        story.heal();
      }
      const std::size_t i = random.below(writers.size());
      writers[i].go_on(Bytes(random.one_of<std::size_t>({3, 2000, 70'000}), sites[i][0]));
      story.wait(random.between(0ms, 600ms));
    }
    story.rejoin();
    CHECK((story.versions("/team/report") == Lines{writers[1].content, writers[0].content, writers[2].content}));
  }
}

TEST_CASE("lineage: a loser that grows by a thousand updates keeps a small record") {
  Team story({"home", "edge"});
  Writer loser = beaten_writer(story);
  for (int update = 0; update < 1000; ++update) {
    loser.go_on(fmt::format("{:{}}", update, update % 3 == 0 ? 10 : 3000));
  }
  story.settle("/team");
  CHECK((story.versions("/team/report") == Lines{loser.content, "winner"}));
  // Each body has at least one chunk, and each is named in the record that every update stores anew.
  CHECK(story["home"].host.disk.keys(core::StoreKey(core::Table::body).bytes()).size() < 100);
}

TEST_CASE("lineage: a rewrite keeps the other whole, with the part that it had seen") {
  Team story({"home", "edge"});
  Writer first(story["home"], "/team/report", 100);
  Writer second(story["edge"], "/team/report", 200);
  first.begin("seen, ");
  story.settle("/team");
  second.open();
  story.cut_off("edge");
  first.go_on("unseen");
  second.begin("new");
  story.rejoin();
  CHECK(story["home"].get("/team/report") == "new");
  CHECK(story["home"].conflicts("/team") == Lines{"seen, unseen"});
}

TEST_CASE("lineage: a file that came between a writer's open and its close is kept, and one from before is not") {
  Team story({"home", "edge"});
  Writer slow(story["home"], "/team/report", 100);
  Writer quick(story["home"], "/team/report", 200);
  quick.begin("before");
  slow.open();
  slow.begin("one");
  CHECK(story["home"].conflicts("/team").empty());
  quick.open();
  quick.begin("between");
  slow.begin("two");
  CHECK(story["home"].conflicts("/team") == Lines{"between"});
}

TEST_CASE("lineage: the rest of a file that was knowingly replaced or removed is refused, or kept apart") {
  Team story({"home", "edge"});
  Writer near(story["home"], "/team/near", 100);
  near.begin("head");
  story["home"].put("/team/near", "other");
  CHECK(code_of(near.try_go_on("tail")) == ErrorCode::conflict);
  CHECK(story["home"].get("/team/near") == "other");

  Writer far(story["edge"], "/team/far", 200);
  far.begin("head");
  story.settle("/team");
  must(story["home"].ask<reply::Done>(request::Remove{target("/team/far")}));
  story.settle("/team");
  story.cut_off("edge");
  far.go_on("tail");
  CHECK(code_of(story["edge"].try_get("/team/far")) == ErrorCode::not_found);
  story.rejoin();
  CHECK(code_of(story["home"].try_get("/team/far")) == ErrorCode::not_found);
  CHECK(story["home"].conflicts("/team") == Lines{"tail"});
}

TEST_CASE("lineage: a log's writer goes on in the new file once it knows of it") {
  Team story({"home", "edge"});
  Writer logger(story["home"], "/team/log", 100);
  logger.begin("one,");
  story.cut_off("edge");
  logger.append("two,");
  Writer(story["edge"], "/team/log", 200).begin("new,");
  story.rejoin();
  logger.append("three,");
  story.settle("/team");
  CHECK(story.versions("/team/log") == Lines{"new,three,", "one,two,"});
}

TEST_CASE("lineage: a loser stays whole when the home moves, and leaves nothing once it is dropped") {
  Team story({"home", "edge"});
  Writer loser = beaten_writer(story);
  story["edge"].rehome("/team");
  story.settle("/team");
  loser.go_on("tail");
  story.settle("/team");
  CHECK(story.versions("/team/report") == Lines{"head, tail", "winner"});

  const reply::Conflicts listed = must(story["edge"].ask<reply::Conflicts>(request::ListConflicts{target("/team")}));
  must(story["edge"].ask<reply::Done>(request::DropConflict{target("/team"), listed.conflicts.at(0).id}));
  for (const char* server : {"home", "edge"}) {
    CHECK(story[server].host.disk.keys(core::StoreKey(core::Table::lineage).bytes()).empty());
  }
}

TEST_CASE("lww: a file that one site wrote in parts, and another replaced unseen, is one conflict") {
  Team story({"home", "edge"});
  story.cut_off("edge");
  story["home"].put("/team/report", "head");
  story["home"].write("/team/report", 6, "tail");
  story["edge"].put("/team/report", "short");
  story.rejoin();
  CHECK(story.versions("/team/report") == Lines{Bytes("head\0\0tail", 10), "short"});
}

TEST_CASE("lww: a folder beats a file of the same name, which is kept whole, whichever comes first") {
  for (const bool file_is_first : {true, false}) {
    for (const bool implied : {true, false}) {
      Team story({"home", "edge"});
      story.cut_off("edge");
      Writer file(story[file_is_first ? "home" : "edge"], "/team/notes", 100);
      file.begin("");
      file.begin("head, ");
      file.go_on("tail");
      User& other = story[file_is_first ? "edge" : "home"];
      if (!implied) {
        other.create("/team/notes", "", RegionKind::directory);
      }
      other.put("/team/notes/first", "inside");
      story.rejoin();
      CHECK(must(story["edge"].ask<reply::Stat>(request::Look{target("/team/notes")})).info.metadata.type ==
            ObjectType::folder);
      CHECK(story.versions("/team/notes/first") == Lines{"head, tail", "inside"});
    }
  }
}

TEST_CASE("lww: a log that is made under a symlink's name does not begin with its target") {
  Team story({"home", "edge"});
  story.cut_off("edge");
  const Edit link{.kind = EditKind::replace, .length = 6, .metadata = Metadata{ObjectType::symlink}};
  must(story["home"].ask<reply::Written>(request::Put{target("/team/name"), {}, {link}, "target"}));
  story["edge"].create("/team/name");
  story["edge"].append("/team/name", "line");
  story.rejoin();
  CHECK(story.versions("/team/name") == Lines{"line", "target"});
}

}  // namespace
}  // namespace khazana::sim
