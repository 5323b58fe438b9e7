#include <future>
#include <optional>
#include <vector>

#include "tests/unit/kclient/mock_server.h"

namespace khazana::testing {
namespace {

using limits::kMiB;

constexpr Kid kKid{1, 2};
constexpr auto kSession = static_cast<schema::SessionId>(7);

reply::Data data(std::uint64_t object_size, std::string bytes) {
  return {{.kid = kKid, .info = {.size = object_size}}, std::move(bytes)};
}

AsyncSession open(MockServer& server, const Client& client, Mode mode = Mode::write) {
  Inbox<AsyncSession> opened;
  client.async().open_region("/file", 0, 0, mode, opened.callback());
  server.answer(server.expect<request::Open>(), reply::Opened{kSession, true, data(0, "")});
  return must(opened.take());
}

TEST_CASE("a long write goes a window at a time, and its close waits for every piece") {
  MockServer server;
  const Client client = server.connect();
  AsyncSession session = open(server, client);
  Inbox<Written> closed;
  session.stage(Edits().replace("", noise(25 * kMiB)));
  session.close(closed.callback());

  std::vector<schema::Request> window;
  while (window.size() < 24) {
    window.push_back(server.expect<request::Stage>());
  }
  server.expect_nothing_from(client);
  for (const schema::Request& stage : window) {
    server.answer(stage, reply::Done{});
  }
  const auto last = server.expect<request::Stage>();
  server.expect_nothing_from(client);
  server.answer(last, reply::Done{});
  server.answer(server.expect<request::Close>(), reply::Written{kKid});
  CHECK(must(closed.take()).kid == kKid);
}

TEST_CASE("a failed piece aborts the session, and the close says why") {
  MockServer server;
  const Client client = server.connect();
  AsyncSession session = open(server, client);
  Inbox<Written> closed;
  session.stage(Edits().replace("", "text"));
  session.close(closed.callback());

  server.answer(server.expect<request::Stage>(), Error{ErrorCode::unavailable, "disk full"});
  server.expect<request::Abort>();
  const auto result = closed.take();
  REQUIRE(code_of(result) == ErrorCode::unavailable);
  CHECK(result.error().message == "disk full");
}

TEST_CASE("a session dies with its connection, and nothing of it is sent again") {
  MockServer server;
  const Client client = server.connect();
  AsyncSession session = open(server, client);
  Inbox<void> staged;
  session.stage(Edits().replace("", "text"), staged.callback());
  server.expect<request::Stage>();
  server.hang_up();
  CHECK(code_of(staged.take()) == ErrorCode::unavailable);

  Inbox<Written> closed;
  session.close(closed.callback());
  CHECK(code_of(closed.take()) == ErrorCode::unavailable);
  server.expect_nothing_from(client);
}

TEST_CASE("a close that was sent is retried, by the region's KID") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Written> closed;
  open(server, client).close(closed.callback());
  const auto first = server.expect<request::Close>();
  server.hang_up();

  const auto again = server.expect<request::Close>();
  CHECK(again.retry);
  CHECK(again.number == first.number);
  CHECK(again->target.start == kKid);
  server.answer(again, reply::Written{});
  must(closed.take());
}

TEST_CASE("an idle writing session is kept alive, and aborts when it is dropped") {
  MockServer server;
  const Client client = server.connect();
  std::optional<AsyncSession> session = open(server, client);
  for (int round = 0; round < 2; ++round) {
    const schema::Request ping = server.receive();
    CHECK(std::get<request::Read>(ping.body).session == kSession);
    server.answer(ping, data(0, ""));
  }
  session.reset();
  CHECK(server.expect<request::Abort>()->session == kSession);
}

TEST_CASE("a blocking session gathers small writes, and sends them with its close") {
  MockServer server;
  const Client client = server.connect();
  Session session(open(server, client));
  for (int i = 0; i < 1000; ++i) {
    must(session.append("record"));
  }
  auto closed = std::async(std::launch::async, [&] { return session.close(); });

  const auto close = server.expect<request::Close>();
  CHECK(close->edits.at(0).records.size() == 1000);
  server.answer(close, reply::Written{});
  must(closed.get());
  CHECK(code_of(session.append("late")) == ErrorCode::invalid);
}

TEST_CASE("a small read of unknown size is one request") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Data> read;
  client.async().read("/file", 0, kToEnd, read.callback());
  const auto open = server.expect<request::Open>();
  CHECK(open->only_to_read);
  server.answer(open, reply::Opened{.data = data(5, "hello")});
  CHECK(must(read.take()).bytes == "hello");
  server.expect_nothing_from(client);
}

TEST_CASE("the pieces of a long read may be answered in any order") {
  MockServer server;
  const Client client = server.connect();
  const std::string content = noise(2 * kMiB + 9);
  Inbox<Data> read;
  client.async().read("/file", 0, kToEnd, read.callback());
  server.answer(server.expect<request::Open>(),
                reply::Opened{kSession, true, data(content.size(), content.substr(0, kMiB))});

  const auto second = server.expect<request::Read>();
  const auto third = server.expect<request::Read>();
  for (const auto& piece : {third, second}) {
    server.answer(piece, data(content.size(), content.substr(piece->offset, piece->length)));
  }
  CHECK((must(read.take()).bytes == content));
}

TEST_CASE("a listing is fetched page by page") {
  MockServer server;
  const Client client = server.connect();
  AsyncSession session = open(server, client, Mode::read);
  Inbox<std::vector<Entry>> listed;
  session.list("", Depth::all, listed.callback());

  server.answer(server.expect<request::List>(), reply::Listing{{{"a"}}, "after a"});
  const auto rest = server.expect<request::List>();
  CHECK(rest->resume == "after a");
  server.answer(rest, reply::Listing{{{"b"}}, ""});
  CHECK(must(listed.take()).size() == 2);
}

TEST_CASE("a session that outlives its client fails its calls") {
  MockServer server;
  std::optional<Client> client = server.connect();
  Session session(open(server, *client));
  client.reset();
  CHECK(code_of(session.read(0, 1)) == ErrorCode::failed);
}

}  // namespace
}  // namespace khazana::testing
