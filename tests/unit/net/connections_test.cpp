#include "kserver/net/connections.h"

#include <sys/socket.h>

#include <array>
#include <vector>

#include "kserver/net/listener.h"
#include "tests/unit/net/run_until.h"

namespace khazana::net {
namespace {

using transport::numbered;

/// Connections, with the test in the core's place, and one caller that has been accepted.
struct Called {
  Called() {
    run_until(loop, [&] { return id != ConnectionId::none; });
  }

  /// Sends `hello` and two more messages, and waits for the first to be heard.
  void say(const schema::Message& hello) {
    REQUIRE(caller.send(hello));
    REQUIRE(caller.send(numbered(1)));
    REQUIRE(caller.send(numbered(2)));
    run_until(loop, [&] { return heard > 0; });
  }

  ConnectionId id = ConnectionId::none;
  int heard = 0;
  std::vector<ConnectionId> closed;
  std::uint64_t held_bytes = 0;
  std::uint64_t backlog_bytes = 0;
  std::vector<schema::Message> replies;
  bool caller_closed = false;

  transport::Loop loop;
  Connections connections{loop,
                          {.on_accepted = [this](ConnectionId accepted, const core::Permissions&) { id = accepted; },
                           .on_message = [this](ConnectionId, const schema::Message&) { ++heard; },
                           .on_closed = [this](ConnectionId which, std::string_view) { closed.push_back(which); },
                           .held_bytes = [this](ConnectionId) { return held_bytes; },
                           .backlog_bytes = [this] { return backlog_bytes; }}};
  Listener listener{
      loop, {.host = "127.0.0.1"}, [this](transport::Descriptor socket) { connections.accept_tcp(std::move(socket)); }};
  transport::Stream caller{loop,
                           listener.address(),
                           transport::kAmpleTime,
                           {.on_message = [this](schema::Message message) { replies.push_back(std::move(message)); },
                            .on_closed = [this](const std::string&) { caller_closed = true; }}};
};

TEST_CASE_FIXTURE(Called, "a client that is ahead of the disk is not heard until the disk catches up") {
  SUBCASE("its own replies") { held_bytes = Connections::kOutputBytes; }
  SUBCASE("everyone's writes") { backlog_bytes = Connections::kBacklogBytes; }
  say(schema::ClientHello{});
  connections.review_waiting();
  connections.send(id, numbered(1), core::Lane::control);
  run_until(loop, [&] { return !replies.empty(); });
  CHECK(heard == 1);

  held_bytes = backlog_bytes = 0;
  connections.review_waiting();
  run_until(loop, [&] { return heard == 3; });
}

TEST_CASE_FIXTURE(Called, "a bad frame's refusal says whether unanswered requests may have been applied") {
  schema::Bytes frames;
  REQUIRE(schema::append_frame(schema::ClientHello{}, frames));
  ErrorCode expected = ErrorCode::invalid;
  SUBCASE("none was made") {}
  SUBCASE("one was") {
    REQUIRE(schema::append_frame(schema::Request{}, frames));
    expected = ErrorCode::unknown;
  }
  std::array<int, 2> sockets{};
  REQUIRE(::socketpair(AF_UNIX, SOCK_STREAM, 0, sockets.data()) == 0);
  connections.accept_trusted(transport::Descriptor(sockets[0]));
  transport::Descriptor other(sockets[1]);
  REQUIRE(write_all(other, frames + "junk"));
  const transport::Stream reader(loop, std::move(other), {.on_message = [this](schema::Message message) {
                                   replies.push_back(std::move(message));
                                 }});

  run_until(loop, [&] { return !replies.empty(); });
  CHECK(std::get<schema::Refusal>(replies.front()).error.code == expected);
  CHECK(closed == std::vector{id});
}

TEST_CASE_FIXTURE(Called, "a client that does not read is not heard until it does") {
  caller.pause();
  connections.send(id, numbered(1, 48 * limits::kMiB), core::Lane::control);
  say(schema::ClientHello{});
  CHECK(heard == 1);

  caller.resume();
  run_until(loop, [&] { return heard == 3; });
}

TEST_CASE_FIXTURE(Called, "a link is never paused") {
  held_bytes = backlog_bytes = Connections::kBacklogBytes;
  connections.ignore_clients();
  say(schema::ServerHello{});
  CHECK(heard == 3);
}

TEST_CASE_FIXTURE(Called, "a reply too large for a frame becomes an error") {
  const schema::Reply reply{.number = 5, .body = schema::reply::Data{.bytes = std::string(limits::kFrameBytes, 'x')}};
  connections.send(id, reply, core::Lane::control);
  run_until(loop, [&] { return !replies.empty(); });
  CHECK(transport::number_of(replies[0]) == 5);
  CHECK(std::holds_alternative<Error>(std::get<schema::Reply>(replies[0]).body));
  CHECK(closed.empty());
}

TEST_CASE_FIXTURE(Called, "any other message too large for a frame closes the connection, later") {
  connections.send(id, schema::Refusal{{.message = std::string(limits::kFrameBytes, 'x')}}, core::Lane::control);
  CHECK(closed.empty());
  run_until(loop, [&] { return caller_closed && !closed.empty(); });
  CHECK(closed == std::vector{id});
}

TEST_CASE_FIXTURE(Called, "a bad address fails later, unless the connection has been closed by then") {
  connections.close(connections.connect("no port"));
  const ConnectionId bad = connections.connect("unix:kserver.sock");
  connections.send(bad, numbered(1), core::Lane::control);
  CHECK(closed.empty());
  run_until(loop, [&] { return !closed.empty(); });
  CHECK(closed == std::vector{bad});
}

TEST_CASE_FIXTURE(Called, "closing delivers what was sent, and tells the core no more") {
  connections.send(id, numbered(1), core::Lane::bulk);
  bool done = false;
  connections.close_all([&] { done = true; });
  REQUIRE(caller.send(numbered(2)));
  run_until(loop, [&] { return done && caller_closed; });
  CHECK(replies.size() == 1);
  CHECK(heard == 0);
  CHECK(closed.empty());
}

}  // namespace
}  // namespace khazana::net
