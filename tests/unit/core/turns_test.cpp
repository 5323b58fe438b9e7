#include <list>

#include "kserver/core/storage/store_key.h"
#include "tests/sim/writes.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

constexpr std::uint64_t kSlice = 64;
/// Each job below would do many times this in one turn, if it were not sliced.
constexpr std::uint64_t kShortTurn = 12 * kSlice;
constexpr core::Tuning kSmallSlices{
    .log_commits = kSlice, .catalog_objects = kSlice, .draft_objects = kSlice, .slice_work = kSlice, .short_queue = 16};

/// Sends `count` requests at once, and waits for all to succeed.
void pipeline(Story& story, User& user, int count, const std::function<Request::Body(int)>& request) {
  std::list<Task<Reply::Body>> calls;
  for (int i = 0; i < count; ++i) {
    calls.push_back(user.client.call(request(i)));
  }
  for (Task<Reply::Body>& call : calls) {
    must(story.world.finish(std::move(call)));
  }
}

void append_many(Story& story, User& user, const std::string& path, int count, const std::string& prefix = "r") {
  pipeline(story, user, count, [&](int i) { return put_appending(target(path), fmt::format("{}{:05}", prefix, i)); });
}

std::uint64_t work_of(Host& host, const std::function<void()>& action) {
  const std::uint64_t before = host.total_work;
  action();
  return host.total_work - before;
}

void check_turns_were_short(const Story& story) {
  for (const Host& host : story.hosts) {
    CAPTURE(host.name);
    CHECK(host.longest_turn <= kShortTurn);
  }
}

std::size_t records_on_disk(const Host& host, core::Table table) {
  return host.disk.keys(core::StoreKey(table).bytes()).size();
}

TEST_CASE("a burst of writes from a copy is served in short turns") {
  for (const std::string attributes : {"policy=strict", "policy=trip", "policy=lww", "policy=lww write=through"}) {
    CAPTURE(attributes);
    Story story({"home", "edge"}, kSmallSlices);
    story["home"].create("/big", attributes, RegionKind::bundle);
    pipeline(story, story["edge"], 1000, [](int i) { return replacing(fmt::format("/big/{}", i), "value"); });
    story["edge"].sync("/big");
    CHECK(story["home"].get("/big/999") == "value");
    check_turns_were_short(story);
  }
}

TEST_CASE("the writes that reach the home in one turn share one batch of commits") {
  Story story({"home", "edge"});
  story["home"].create("/big", "policy=trip", RegionKind::bundle);
  story["edge"].put("/big/first", "x");
  const auto messages_for = [&](int writes) {
    const std::uint64_t before = story.network.messages_sent;
    story["home"].host.pause();
    story.world.after(500ms, [&] { story["home"].host.resume(); });
    pipeline(story, story["edge"], writes, [](int i) { return replacing(fmt::format("/big/{}", i), "value"); });
    return story.network.messages_sent - before;
  };
  messages_for(50);  // Opens the link's window.
  // Each write takes a request and a reply on each of two connections. A batch for each would add two more.
  CHECK(messages_for(50) < 50 * 5);
}

TEST_CASE("reads that wait for one event go on in short turns") {
  Story story({"home", "edge"}, kSmallSlices);
  story["home"].create("/big", "policy=strict", RegionKind::bundle);
  story["edge"].put("/big/first", "x");
  pipeline(story, story["edge"], 500, [](int i) { return replacing(fmt::format("/big/{}", i), "old"); });
  const auto read = [](int i) { return request::Get{target(fmt::format("/big/{}", i)), 0, 9}; };

  SUBCASE("their tokens") { pipeline(story, story["edge"], 500, read); }
  SUBCASE("a silent session's lock") {
    story.another_user_at("home").open("/big", OpenMode::write);
    pipeline(story, story["home"], 500, read);
  }
  check_turns_were_short(story);
}

TEST_CASE("the writers of one page cost in proportion to their number") {
  const auto work_for = [](int writers) {
    Story story({"home"}, kSmallSlices);
    story["home"].put("/hot", "x");
    const SessionId holder = story["home"].open("/hot", OpenMode::write);
    std::list<Task<Reply::Body>> calls;
    return work_of(story["home"].host, [&] {
      for (int i = 0; i < writers; ++i) {
        calls.push_back(story.another_user_at("home").client.call(replacing("/hot", "y")));
      }
      story.wait(100ms);
      must(story["home"].close(holder, "/hot"));
      for (Task<Reply::Body>& call : calls) {
        must(story.world.finish(std::move(call)));
      }
    });
  };
  CHECK(work_for(400) < 12 * work_for(40));
}

TEST_CASE("a watcher, a follower, a reader and a writer do not pay for a backlog") {
  const auto work_beside = [](int backlog) {
    Story story({"home", "edge"}, kSmallSlices);
    story["home"].create("/log", "policy=append");
    User& user = story["edge"];
    user.get("/log");
    story.cut_off("edge");
    story.wait(10s);
    append_many(story, user, "/log", backlog);
    Cursor watched = must(user.ask<reply::Changes>(request::Snoop{target("/log")})).next;
    const std::uint64_t end = 6 * static_cast<std::uint64_t>(backlog);
    user.get("/log", {0, 1});

    return work_of(user.host, [&] {
      for (std::uint64_t i = 0; i < 10; ++i) {
        const reply::Records tail = must(user.ask<reply::Records>(request::Follow{target("/log"), {}, 2}));
        CHECK(tail.records.size() == 2);
        user.open("/log", OpenMode::read);
        user.append("/log", "later!");
        CHECK(must(user.ask<reply::Records>(request::Follow{target("/log"), tail.next})).records.size() == 1);
        const reply::Changes changes =
            must(user.ask<reply::Changes>(request::Snoop{.target = target("/log"), .cursor = watched}));
        CHECK(changes.changes.at(0).ranges == std::vector<Range>{{end + 6 * i, end + 6 * i + 6}});
        watched = changes.next;
        CHECK(user.get("/log", {end + 6 * i, end + 999}) == "later!");
      }
    });
  };
  CHECK(work_beside(3000) < 2 * work_beside(30));
}

TEST_CASE("a backlog drains in short turns beside a reader, while the home appends too") {
  const auto work_to_drain = [](int backlog) {
    Story story({"home", "edge"}, kSmallSlices);
    story["home"].create("/log", "policy=append");
    User& user = story["edge"];
    user.get("/log");
    story.cut_off("edge");
    append_many(story, user, "/log", backlog);
    story.restart("edge");
    story.heal();
    const std::uint64_t work = work_of(user.host, [&] {
      while (user.status().tentative_updates > 0) {
        story["home"].append("/log", "other!");
        CHECK(must(user.try_get("/log", {0, 6})).stat.info.size >= 6 * static_cast<std::uint64_t>(backlog));
        story.wait(20ms);
      }
    });
    CHECK(story["home"].host.longest_turn <= kShortTurn);
    return work;
  };
  CHECK(work_to_drain(3000) < 12 * work_to_drain(300));
}

TEST_CASE("updates that were dropped together are never shown again, even after a crash") {
  Story story({"home", "edge"}, {.log_commits = 4, .slice_work = kSlice});
  story["home"].create("/log", "policy=append");
  User& user = story["edge"];
  user.get("/log");
  user.copy_attr("/log", "refresh=every:1h");
  append_many(story, user, "/log", 1000);
  story.wait(30s);
  REQUIRE(records_on_disk(user.host, core::Table::tentative) == 1000);

  const Task<Reply::Body> syncing = user.client.call(request::Sync{target("/log")});
  REQUIRE(story.world.run_until([&] { return records_on_disk(user.host, core::Table::tentative) < 700; }, 1min));
  REQUIRE(records_on_disk(user.host, core::Table::tentative) > 0);
  SUBCASE("at once") {}
  SUBCASE("after a crash") {
    user.host.disk.sync(user.host.disk.sealed());
    user.host.crash();
    user.host.start();
  }
  CHECK(must(story.another_user_at("edge").try_get("/log", {0, 1})).stat.info.size == 6000);
  story.wait(1s);
  CHECK(records_on_disk(user.host, core::Table::tentative) == 0);
}

TEST_CASE("a large file's bodies are collected in short turns") {
  Story story({"home"}, {.slice_work = 4});
  User& user = story["home"];
  for (std::uint64_t i = 0; i < 8; ++i) {
    i == 0 ? user.put("/large", Bytes(1 << 20, 'x')) : user.write("/large", i << 20U, Bytes(1 << 20, 'x'));
  }
  user.host.longest_turn = 0;
  user.put("/large", "");
  story.wait(1s);
  CHECK(records_on_disk(user.host, core::Table::body) == 0);
  CHECK(records_on_disk(user.host, core::Table::references) == 0);
  CHECK(user.host.longest_turn < 8 * 16);
}

TEST_CASE("a log of tiny records is read in short turns") {
  Story story({"home"}, kSmallSlices);
  User& user = story["home"];
  user.create("/log", "policy=append");
  append_many(story, user, "/log", 3000);
  const Bytes whole = user.get("/log");
  CHECK(whole.size() == 18000);
  CHECK(whole.ends_with("r02998r02999"));
  const reply::Records tail = must(user.ask<reply::Records>(request::Follow{target("/log"), {}, 2500}));
  CHECK(tail.records.at(0).bytes == "r00500");
  check_turns_were_short(story);
}

TEST_CASE("old outcomes expire, and a client's sessions end, in short turns") {
  Story story({"home"}, kSmallSlices);
  User& user = story["home"];
  user.create("/log", "policy=append");
  append_many(story, user, "/log", 2000);
  pipeline(story, user, 2000, [](int /*i*/) { return request::Open{target("/log")}; });
  REQUIRE(records_on_disk(user.host, core::Table::outcome) >= 2000);
  user.client.disconnect();
  story.wait(21min);
  CHECK(records_on_disk(user.host, core::Table::outcome) == 0);
  check_turns_were_short(story);
}

TEST_CASE("many copies lose their link, find it again and let their server retire, in short turns") {
  Story story({"home", "edge"}, kSmallSlices);
  const auto name = [](int i) { return fmt::format("/{}", i); };
  for (int i = 0; i < 1000; ++i) {
    story["home"].create(name(i), "policy=lww");
    story["edge"].get(name(i));
  }
  story.restart("home");
  pipeline(story, story["home"], 1000, [&](int i) { return replacing(name(i), "new"); });
  story.wait(30s);
  CHECK(story["edge"].status().problems.empty());
  for (int i = 0; i < 1000; i += 37) {
    CHECK(story["edge"].get(name(i)) == "new");
  }
  must(story["home"].ask<reply::Done>(request::Retire{"edge"}));
  check_turns_were_short(story);
}

}  // namespace
}  // namespace khazana::sim
