#include <future>

#include "tests/unit/kclient/mock_server.h"

namespace khazana::testing {
namespace {

/// A backup whose first piece has been stored.
struct HalfABackup {
  static constexpr schema::SessionId kSession{7};

  HalfABackup() {
    const auto first = server.expect<request::Backup>();
    CHECK(first->session == schema::SessionId::none);
    server.answer(first, reply::BackupPiece{kSession, 0, "first "});
    second = server.expect<request::Backup>();
    CHECK(second->session == kSession);
  }

  MockServer server;
  Scratch scratch;
  Client client = server.connect();
  std::future<Result<std::uint64_t>> outcome =
      std::async(std::launch::async, [this] { return client.backup(scratch.path("new/folder/")); });
  Asked<request::Backup> second;
};

TEST_CASE_FIXTURE(HalfABackup, "a backup takes its name only once it is whole, and keeps another out of its folder") {
  CHECK(scratch.read("new/folder/backup.partial") == "first ");
  CHECK(!std::filesystem::exists(scratch.path("new/folder/backup")));
  CHECK(code_of(client.backup(scratch.path("new/folder"))) == ErrorCode::conflict);

  server.answer(second, reply::BackupPiece{kSession, 6, "last", true});
  CHECK(must(outcome.get()) == 10);
  CHECK(scratch.read("new/folder/backup") == "first last");
  CHECK(!std::filesystem::exists(scratch.path("new/folder/backup.partial")));
}

TEST_CASE_FIXTURE(HalfABackup, "a backup whose connection breaks leaves nothing") {
  server.vanish();
  CHECK(code_of(outcome.get()) == ErrorCode::unavailable);
  CHECK(!std::filesystem::exists(scratch.path("new/folder")));
}

TEST_CASE_FIXTURE(HalfABackup, "a backup with a gap fails, and its session is ended") {
  server.answer(second, reply::BackupPiece{kSession, 100, "later"});
  CHECK(code_of(outcome.get()) == ErrorCode::failed);
  schema::Request next = server.receive();
  while (std::holds_alternative<request::Backup>(next.body)) {
    next = server.receive();
  }
  CHECK(std::get<request::Abort>(next.body).session == kSession);
}

}  // namespace
}  // namespace khazana::testing
