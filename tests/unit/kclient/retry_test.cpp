#include <optional>
#include <vector>

#include "tests/unit/kclient/mock_server.h"

namespace khazana::testing {
namespace {

/// For tests in which the answer never comes. It is long enough for a request to be sent on a busy machine.
constexpr std::chrono::seconds kShortTimeout{2};

TEST_CASE("unanswered requests are sent again in order, as retries, under the same names") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Written> answers;
  for (const char* record : {"a", "b", "c"}) {
    client.async().append("/log", record, answers.callback());
  }
  const std::vector sent{server.expect<request::Put>(), server.expect<request::Put>(), server.expect<request::Put>()};
  const schema::ClientId id = server.client_id();
  CHECK_FALSE(sent[0].retry);
  CHECK(sent[2].answered_below == sent[0].number);
  server.answer(sent[0], reply::Written{});
  must(answers.take());

  server.hang_up();
  for (const std::size_t index : {1, 2}) {
    const auto again = server.expect<request::Put>();
    CHECK(again.retry);
    CHECK(again.number == sent[index].number);
    CHECK(again.answered_below == sent[1].number);
    CHECK(again->data == sent[index]->data);
    server.answer(again, reply::Written{});
    must(answers.take());
  }
  CHECK(server.client_id() == id);
}

TEST_CASE("when the server goes for good, only a write that was sent has an unknown outcome") {
  MockServer server;
  const Client client = server.connect(kShortTimeout);
  Inbox<Written> write;
  Inbox<Attributes> setting;
  Inbox<Attributes> reading;
  client.async().replace("/file", "text", write.callback());
  client.async().set_attr("/file", {{"lease", "1s"}}, setting.callback());
  client.async().get_attr("/file", reading.callback());
  server.expect<request::Put>();
  server.expect<request::Configure>();
  server.expect<request::Configure>();
  server.vanish();

  CHECK(code_of(write.take()) == ErrorCode::unknown);
  CHECK(code_of(setting.take()) == ErrorCode::unknown);
  CHECK(code_of(reading.take()) == ErrorCode::unavailable);
  const auto never_sent = client.replace("/file", "later");
  REQUIRE(code_of(never_sent) == ErrorCode::unavailable);
  CHECK(contains(never_sent.error().message, server.address()));
}

TEST_CASE("a server that falls silent is given up, and dialled afresh") {
  MockServer server;
  const Client client = server.connect(kShortTimeout);
  Inbox<Written> write;
  client.async().replace("/file", "text", write.callback());
  CHECK(server.expect<request::Put>().timeout <= kShortTimeout);
  CHECK(code_of(write.take()) == ErrorCode::unknown);

  server.hang_up();
  server.expect_nothing_from(client);
}

TEST_CASE("a first connection that is refused fails at once, whatever the timeout") {
  MockServer server;
  server.vanish();
  const Client client = server.connect(std::chrono::days(1));
  Inbox<Written> write;
  client.async().replace("/file", "text", write.callback());

  const auto result = write.take();
  REQUIRE(code_of(result) == ErrorCode::unavailable);
  CHECK(contains(result.error().message, server.address()));
}

TEST_CASE("a refusal is reported with its own code, and a write behind it as not applied") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Written> write;
  client.async().replace("/file", "text", write.callback());
  server.expect<request::Put>();

  server.send(schema::Refusal{{ErrorCode::denied, "wrong key"}});
  CHECK(code_of(write.take()) == ErrorCode::denied);
}

TEST_CASE("a refusal that comes after requests were taken leaves a write's outcome unknown") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Written> write;
  Inbox<Stat> stat;
  client.async().replace("/file", "text", write.callback());
  client.async().stat("/file", stat.callback());
  server.expect<request::Put>();
  server.expect<request::Look>();

  server.send(schema::Refusal{{ErrorCode::unknown, "malformed message"}});
  CHECK(write.take().error().message.starts_with("outcome unknown: "));
  CHECK(code_of(stat.take()) == ErrorCode::failed);
}

TEST_CASE("Working is not an answer, and an answer of the wrong kind is a failure") {
  MockServer server;
  const Client client = server.connect();
  Inbox<void> synced;
  client.async().sync("/file", synced.callback());
  const auto sync = server.expect<request::Sync>();

  server.answer(sync, reply::Working{});
  server.expect_nothing_from(client);
  CHECK(synced.empty());
  server.answer(sync, reply::Tree{});
  CHECK(code_of(synced.take()) == ErrorCode::failed);
}

TEST_CASE("a request past the connection's limit waits for an answer") {
  MockServer server;
  const Client client = server.connect();
  for (std::uint64_t i = 0; i <= limits::kRequestsPerClient; ++i) {
    client.async().sync("/file", {});
  }
  const schema::Request first = server.receive();
  for (std::uint64_t i = 1; i < limits::kRequestsPerClient; ++i) {
    server.receive();
  }
  server.answer(first, reply::Done{});
  CHECK(server.receive().answered_below == first.number + 1);
}

TEST_CASE("a client that goes ends its calls first") {
  MockServer server;
  std::optional<Client> client = server.connect();
  Inbox<Written> write;
  client->async().replace("/file", "text", write.callback());
  server.expect<request::Put>();

  client.reset();
  REQUIRE_FALSE(write.empty());
  CHECK(code_of(write.take()) == ErrorCode::unknown);
}

TEST_CASE("a blocking call from a callback fails, and does not hang") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Stat> inner;
  client.async().sync("not a path", [&, tell = inner.callback()](const Status&) { tell(client.stat("/file")); });
  CHECK(code_of(inner.take()) == ErrorCode::invalid);
}

TEST_CASE("bad input is refused without a server") {
  MockServer server;
  server.vanish();
  const Client client = server.connect();
  CHECK(code_of(client.stat("no/slash")) == ErrorCode::invalid);
  CHECK(code_of(client.append("/log", "")) == ErrorCode::invalid);
  CHECK(code_of(client.append("/log", std::string(limits::kRecordBytes + 1, 'x'))) == ErrorCode::invalid);
  CHECK(code_of(client.write("/file", kToEnd, "x")) == ErrorCode::invalid);
  CHECK(code_of(client.alloc_region("/file", {.kind = Kind::symlink})) == ErrorCode::invalid);
  CHECK(code_of(Client::connect({.server = "no port"})) == ErrorCode::invalid);
}

}  // namespace
}  // namespace khazana::testing
