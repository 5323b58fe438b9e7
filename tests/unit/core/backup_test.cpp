#include <sstream>

#include "khazana/limits.h"
#include "kserver/core/admin/statistics.h"
#include "kserver/core/backup/backup_file.h"
#include "kserver/core/backup/backups.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// A backup that a user is taking, a piece at a time. It starts with the first.
class Taking {
 public:
  explicit Taking(User& user) : user_(user) { must(next()); }

  Status next() {
    return user_.ask<reply::BackupPiece>(request::Backup{session}).map([this](const reply::BackupPiece& piece) {
      CHECK(piece.offset == file_.size());
      CHECK(piece.bytes.size() < core::BackupWriter::kBlockBytes + 100);
      session = piece.session;
      file_ += piece.bytes;
      done = piece.last;
    });
  }

  Disk::Image finish() {
    while (!done) {
      must(next());
    }
    Disk::Image image;
    std::istringstream file(file_);
    must(core::read_backup(
        file, [&](std::string key, std::string value) { image.emplace(std::move(key), std::move(value)); }));
    return image;
  }

  SessionId session = SessionId::none;
  bool done = false;

 private:
  User& user_;
  Bytes file_;
};

std::uint64_t running_backups(const User& user) { return user.host.server().statistics().backups; }

TEST_CASE("a backup holds the moment at which it began, whatever is written while it is read") {
  Story story({"home"});
  User& user = story["home"];
  const Bytes large(1'000'000, 'x');
  user.put("/large", large);
  user.put("/changed", "before");
  user.create("/log", "policy=append");
  user.append("/log", "one");

  Taking backup(story.another_user_at("home"));
  REQUIRE(!backup.done);
  must(user.ask<reply::Done>(request::Remove{target("/large")}));
  user.put("/changed", "after");
  must(backup.next());
  user.append("/log", "two");
  user.put("/new", "after");
  story.restore("home", backup.finish());

  CHECK(user.get("/large") == large);
  CHECK(user.get("/changed") == "before");
  CHECK(user.records("/log") == Lines{"one"});
  CHECK(code_of(user.try_get("/new")) == ErrorCode::not_found);
}

TEST_CASE("a backup that is asked for in the same turn as a write holds none of that write") {
  Story story({"home"});
  User& user = story["home"];
  user.put("/file", "before");
  const Disk::Image before = user.host.disk.backup();

  user.host.pause();
  const Task<Reply::Body> writing = story.another_user_at("home").client.call(replacing("/file", Bytes(5000, 'x')));
  story.wait(10ms);
  core::Timer resume(story.world.scheduler(), [&] { user.host.resume(); });
  resume.set(story.world.now() + 10ms);
  Taking backup(user);

  CHECK(user.get("/file") == Bytes(5000, 'x'));
  CHECK((backup.finish() == before));
}

TEST_CASE("a server that starts from a backup delivers its tentative updates, once") {
  Story story({"home", "edge"});
  story["home"].create("/room", "policy=append");
  story["edge"].get("/room");
  story.cut_off("edge");
  story["edge"].append("/room", "in the backup");
  const Disk::Image backup = Taking(story["edge"]).finish();

  for (int restores = 0; restores < 2; ++restores) {
    story.restore("edge", backup);
    story.heal();
    story.settle("/room");
    CHECK(story["home"].records("/room") == Lines{"in the backup"});
  }
}

TEST_CASE("a home that starts from a backup gets back what its copies saw afterwards") {
  Story story({"home", "edge"});
  story["home"].create("/room", "policy=append");
  story["home"].append("/room", "before");
  Disk::Image backup = Taking(story["home"]).finish();
  story["edge"].get("/room");
  story["home"].append("/room", "after");
  story.settle("/room");

  story.restore("home", std::move(backup));
  story.wait(20s);
  story.settle("/room");
  CHECK(story["home"].records("/room") == Lines{"before", "after"});
}

TEST_CASE("a backup ends when its client aborts it, goes or falls silent, and nobody else can read it") {
  Story story({"home"});
  User& user = story["home"];
  user.put("/large", Bytes(1'000'000, 'x'));
  Taking backup(user);
  CHECK(code_of(story.another_user_at("home").ask<reply::BackupPiece>(request::Backup{backup.session})) ==
        ErrorCode::unavailable);
  story.wait(core::Backups::kTimeout - 1s);
  must(backup.next());
  story.wait(2s);
  CHECK(running_backups(user) == 1);

  SUBCASE("aborts") { must(user.ask<reply::Done>(request::Abort{backup.session})); }
  SUBCASE("goes") { user.client.disconnect(); }
  SUBCASE("falls silent") { story.wait(core::Backups::kTimeout); }
  story.wait(1s);
  CHECK(running_backups(user) == 0);
  CHECK(code_of(backup.next()) == ErrorCode::unavailable);
}

TEST_CASE("a server gives only a few backups at a time") {
  Story story({"home"});
  User& user = story["home"];
  user.put("/large", Bytes(1'000'000, 'x'));
  std::deque<Taking> backups;
  while (backups.size() < limits::kBackups) {
    backups.emplace_back(user);
  }
  const auto refused = user.ask<reply::BackupPiece>(request::Backup{});
  REQUIRE(code_of(refused) == ErrorCode::unavailable);
  CHECK(refused.error().message == "a server gives at most 4 backups at a time");

  const Disk::Image first = backups.front().finish();
  CHECK((Taking(user).finish() == first));
}

}  // namespace
}  // namespace khazana::sim
