#include <future>

#include "kclient/conversion/position.h"
#include "tests/unit/kclient/mock_server.h"

namespace khazana::testing {
namespace {

constexpr Kid kFollowed{1, 2};

reply::Records records(std::vector<reply::Record> list, std::uint64_t next_offset) {
  return {kFollowed, std::move(list), {.offset = next_offset}};
}

/// Answers what a new follower asks: where its path leads, and for its first batch.
void greet_follower(MockServer& server, reply::Records first) {
  server.answer(server.expect<request::Look>(), reply::Stat{.kid = kFollowed, .object = "room"});
  const auto follow = server.expect<request::Follow>();
  CHECK_FALSE(follow->wait);
  server.answer(follow, std::move(first));
}

TEST_CASE("a follower goes on by KID and cursor, and is not troubled with empty answers") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Records> batches;
  const Subscription follower = client.async().follow("/rooms/room", {}, batches.callback());
  greet_follower(server, records({}, 10));
  CHECK(must(batches.take()).records.empty());

  const auto poll = server.expect<request::Follow>();
  CHECK(poll->wait);
  CHECK(poll->target.start == kFollowed);
  CHECK(poll->target.path == "room");
  CHECK(poll->cursor->offset == 10);
  server.answer(poll, records({}, 10));
  server.answer(server.expect<request::Follow>(), records({{"news"}}, 14));
  CHECK(must(batches.take()).records.at(0).bytes == "news");
}

TEST_CASE("a follower hears once that it is cut off, and again when it is not") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Records> batches;
  const Subscription follower = client.async().follow("/room", {}, batches.callback());
  greet_follower(server, records({{"old"}}, 3));
  const Cursor cursor = must(batches.take()).next;

  server.expect<request::Follow>();
  server.hang_up();
  const Records notice = must(batches.take());
  CHECK(notice.cut_off);
  CHECK(notice.next == cursor);

  server.answer(server.expect<request::Follow>(), Error{ErrorCode::unavailable, "starting"});
  const auto poll = server.expect<request::Follow>();
  CHECK(poll->cut_off);
  CHECK(poll->cursor->offset == 3);
  server.answer(poll, records({}, 3));
  CHECK_FALSE(must(batches.take()).cut_off);
}

TEST_CASE("nothing is fetched for a reader that is still busy") {
  MockServer server;
  const Client client = server.connect();
  std::promise<void> release;
  auto follower = std::async(std::launch::async, [&] {
    return client.follow("/room", {}, [busy = release.get_future().share()](const Result<Records>&) { busy.wait(); });
  });
  greet_follower(server, records({{"first"}}, 5));
  const Subscription subscription = must(follower.get());

  server.expect_nothing_from(client);
  release.set_value();
  CHECK(server.expect<request::Follow>()->cursor->offset == 5);
}

TEST_CASE("a cancelled follower is not called again") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Records> batches;
  Subscription follower = client.async().follow("/room", {}, batches.callback());
  greet_follower(server, records({}, 0));
  must(batches.take());
  const auto poll = server.expect<request::Follow>();

  follower.cancel();
  server.answer(poll, records({{"late"}}, 4));
  server.expect_nothing_from(client);
  CHECK(batches.empty());
}

TEST_CASE("a watcher from an earlier version starts at once, and then asks from that version") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Changes> batches;
  const Version since{1, 1, 5};
  const Subscription watcher = client.async().snoop_region("/file", {.since = since}, batches.callback());
  server.expect<request::Look>();
  const auto first = server.expect<request::Snoop>();
  CHECK_FALSE(first->cursor.has_value());
  server.answer(first, reply::Changes{.kid = kFollowed, .next = {{1, 1, 9}}});

  CHECK(must(batches.take()).changes.empty());
  CHECK(server.expect<request::Snoop>()->cursor->version == since);
}

TEST_CASE("a cursor of one region is not good for another") {
  MockServer server;
  const Client client = server.connect();
  Inbox<Records> batch;
  client.async().read_records("/room", {.after = kclient::Position{{9, 9}}.encode()}, batch.callback());
  server.answer(server.expect<request::Follow>(), records({{"of a new room"}}, 13));
  CHECK(code_of(batch.take()) == ErrorCode::not_found);
}

TEST_CASE("a cursor survives being stored as text, and damaged text is refused") {
  const kclient::Position position{kFollowed,
                                   {{3, 0xffffffff, 127}, kToEnd, {{static_cast<schema::Incarnation>(8), 9}}}};
  const std::string text = position.encode().text();
  const kclient::Position back = must(kclient::Position::decode(must(Cursor::parse(text)).text()));
  CHECK(back.kid == kFollowed);
  CHECK(back.cursor.version == position.cursor.version);
  CHECK(back.cursor.offset == kToEnd);
  CHECK(back.cursor.seen == position.cursor.seen);

  for (const std::string& damaged : {text + ".1", text + ".", text + " ", text.substr(1), std::string("c1")}) {
    CHECK(code_of(Cursor::parse(damaged)) == ErrorCode::invalid);
  }
}

TEST_CASE("a cursor's text keeps its epochs") {
  const std::string text = "c2.1.2.3.b.7f.40.5.2.2.a.1.3.b.10.8.9";
  const kclient::Position position = must(kclient::Position::decode(text));
  CHECK(position.cursor.rewritten == 5);
  REQUIRE(position.cursor.epochs.size() == 2);
  CHECK(position.cursor.epochs[1].counter == 3);
  CHECK(position.cursor.epochs[1].id == 11);
  CHECK(position.cursor.epochs[1].first_commit == 16);
  CHECK(position.cursor.seen.at(0).sequence == 9);
  CHECK(position.encode().text() == text);

  for (const char* damaged : {"c2.1.2.3.b.7f.40", "c2.1.2.3.b.7f.40.5.0", "c2.1.2.3.b.7f.40.5.2.2.a.1",
                              "c2.1.2.3.b.7f.40.5.ffffffffffffffff.2.a.1", "c2.1.2.3.b.7f.40.5.1.100000000.a.1"}) {
    CHECK(code_of(Cursor::parse(damaged)) == ErrorCode::invalid);
  }
}

}  // namespace
}  // namespace khazana::testing
