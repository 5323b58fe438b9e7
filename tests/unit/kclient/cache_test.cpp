#include <future>

#include "tests/unit/kclient/mock_server.h"

namespace khazana::testing {
namespace {

TEST_CASE("evict names its target, and reports the server's refusal") {
  MockServer server;
  const Client client = server.connect();
  auto evicted = std::async(std::launch::async, [&] { return client.evict("/site/images"); });
  const auto evict = server.expect<request::Evict>();
  CHECK(evict->target.path == "site/images");

  server.answer(evict, Error{ErrorCode::conflict, "it is pinned"});
  CHECK(code_of(evicted.get()) == ErrorCode::conflict);
  CHECK(code_of(client.evict("no/slash")) == ErrorCode::invalid);
}

TEST_CASE("an eviction is sent again after a break, and its outcome is never unknown") {
  MockServer server;
  Inbox<void> evicted;
  {
    const Client client = server.connect();
    client.async().evict("/file", evicted.callback());
    server.expect<request::Evict>();
    server.hang_up();
    server.answer(server.expect<request::Evict>(), reply::Done{});
    must(evicted.take());

    client.async().evict("/file", evicted.callback());
    server.expect<request::Evict>();
  }
  CHECK(code_of(evicted.take()) == ErrorCode::unavailable);
}

TEST_CASE("a priority goes with a short write, a long one and a session") {
  MockServer server;
  const Client client = server.connect();

  client.async().replace("/file", "plain", {});
  CHECK(server.expect<request::Put>()->priority == 0);
  client.async().update("/file", Edits().replace("", "short"), {.priority = 255}, {});
  CHECK(server.expect<request::Put>()->priority == 255);
  client.async().update("/file", Edits().replace("", std::string(limits::kWriteBytes + 1, 'x')), {.priority = 7}, {});
  CHECK(server.expect<request::Open>()->priority == 7);
  client.async().open_region("/file", 0, 0, Mode::write, {.priority = 9}, {});
  CHECK(server.expect<request::Open>()->priority == 9);
}

TEST_CASE("copies and peers come with their bandwidth") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Tree> tree;
  client.async().tree("/file", tree.callback());
  server.answer(server.expect<request::Survey>(), reply::Tree{.copies = {{.server = "a", .bytes_per_second = 1000}}});
  CHECK(must(tree.take()).copies.at(0).bytes_per_second == 1000);

  Inbox<ServerStatus> status;
  client.async().status(status.callback());
  server.answer(server.expect<request::Inspect>(),
                reply::ServerStatus{.peers = {{.name = "a", .bytes_per_second = 2000}}});
  CHECK(must(status.take()).peers.at(0).bytes_per_second == 2000);
}

TEST_CASE("a cache limit of 0 is a limit") {
  MockServer server;
  const Client client = server.connect();
  const auto limit_shown_for = [&](std::uint64_t bytes) {
    Inbox<ServerStatus> status;
    client.async().status(status.callback());
    server.answer(server.expect<request::Inspect>(), reply::ServerStatus{.cache_limit_bytes = bytes});
    return must(status.take()).cache_limit_bytes;
  };
  CHECK(limit_shown_for(0) == 0U);
  CHECK(limit_shown_for(4096) == 4096U);
  CHECK_FALSE(limit_shown_for(schema::kEnd));
}

}  // namespace
}  // namespace khazana::testing
