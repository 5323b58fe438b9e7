#include <future>
#include <optional>
#include <thread>

#include "tests/unit/kclient/mock_server.h"

namespace khazana::testing {
namespace {

/// Makes two blocking calls on one thread, the second of which finds the loop free to borrow. Returns once the server
/// has that one.
struct Borrower {
  Borrower(MockServer& server, const Client& client)
      : calls(std::async(std::launch::async, [this, &client] {
          thread = std::this_thread::get_id();
          return client.stat("/first").and_then([&](const Stat& /*first*/) { return client.stat("/second"); });
        })) {
    server.answer(server.expect<request::Look>(), reply::Stat{});
    waiting = server.expect<request::Look>();
  }

  std::thread::id thread;
  std::future<Result<Stat>> calls;
  schema::Request waiting;
};

TEST_CASE("a callback never runs on a thread that is in a blocking call") {
  MockServer server;
  const Client client = server.connect();
  Borrower borrower(server, client);

  std::promise<std::thread::id> called_on;
  client.async().stat("/other", [&](const Result<Stat>& /*stat*/) { called_on.set_value(std::this_thread::get_id()); });
  server.answer(server.expect<request::Look>(), reply::Stat{});
  const std::thread::id thread = called_on.get_future().get();
  CHECK(thread != borrower.thread);
  CHECK(thread != std::this_thread::get_id());

  server.answer(borrower.waiting, reply::Stat{.object = "second"});
  CHECK(must(borrower.calls.get()).object == "second");
}

TEST_CASE("a blocking call does not wait behind that of another thread") {
  MockServer server;
  const Client client = server.connect();
  Borrower borrower(server, client);

  auto other = std::async(std::launch::async, [&] { return client.stat("/other"); });
  server.answer(server.expect<request::Look>(), reply::Stat{.object = "other"});
  CHECK(must(other.get()).object == "other");

  server.answer(borrower.waiting, reply::Stat{});
  must(borrower.calls.get());
}

TEST_CASE("a write is not sent on a connection that ended after a blocking call") {
  MockServer server;
  const Client client = server.connect();
  Borrower borrower(server, client);
  server.answer(borrower.waiting, reply::Stat{});
  must(borrower.calls.get());
  server.hang_up();

  std::future<Result<Written>> written;
  SUBCASE("a blocking one") {
    written = std::async(std::launch::async, [&] { return client.replace("/file", "text"); });
  }
  Inbox<Written> answered;
  SUBCASE("one with a callback") {
    client.async().replace("/file", "text", answered.callback());
    written = std::async(std::launch::deferred, [&] { return answered.take(); });
  }
  const auto put = server.expect<request::Put>();
  CHECK_FALSE(put.retry);
  server.answer(put, reply::Written{});
  must(written.get());
}

TEST_CASE("destroying a client ends its blocking call on another thread") {
  MockServer server;
  std::optional<Client> client = server.connect();
  Borrower borrower(server, *client);
  client.reset();
  CHECK(code_of(borrower.calls.get()) == ErrorCode::unavailable);
}

TEST_CASE("destroying a client ends a session's blocking call on another thread") {
  MockServer server;
  std::optional<Client> client = server.connect();
  auto read = std::async(std::launch::async, [&] {
    return client->open_region("/file", 0, 0, Mode::read).and_then([](Session session) { return session.read(0, 1); });
  });
  server.answer(server.expect<request::Open>(), reply::Opened{schema::SessionId{1}});
  server.expect<request::Read>();
  client.reset();
  CHECK(code_of(read.get()) == ErrorCode::unavailable);
}

}  // namespace
}  // namespace khazana::testing
