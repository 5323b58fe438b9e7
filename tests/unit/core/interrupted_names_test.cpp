// Moves, removals and creations that are refused, or interrupted by a crash or a partition.
#include "tests/unit/core/four_sites.h"

namespace khazana::sim {
namespace {

TEST_CASE("a move that is refused leaves no name, and a watcher hears nothing of it") {
  FourSites sites;
  User& user = sites.user();
  request::Snoop watch_from{target("/from")};
  request::Snoop watch_to{target("/to")};
  for (request::Snoop* watch : {&watch_from, &watch_to}) {
    watch->cursor = must(user.ask<reply::Changes>(*watch)).next;
    watch->at_once = true;
  }
  User& editor = sites.another_user_at("file");
  editor.attr("/from/note", "lease=1m");
  const SessionId session = editor.open("/from/note", OpenMode::write);

  Client& optimizer = sites.another_user_at("user").client;
  optimizer.timeout = 2s;
  Task<reply::Done> moving = optimizer.ask<reply::Done>(request::Move{target("/from/note"), target("/to/note")});
  sites.wait(600ms);
  CHECK(stored_entries(sites["to"], sites.to) == Lines{"note?"});
  CHECK(list_at(sites["to"], "/to").names == Lines{});
  CHECK(list_at(sites["to"], "/from").names == Lines{"note"});
  const Result<reply::Done> moved = sites.world.finish(std::move(moving));
  CHECK(code_of(moved) == ErrorCode::unavailable);
  check_verdict(moved);

  sites.wait(500ms);
  CHECK(entries_in(sites) == 1);
  CHECK(must(user.ask<reply::Changes>(watch_from)).changes.empty());
  CHECK(must(user.ask<reply::Changes>(watch_to)).changes.empty());

  must(editor.close(session, "/from/note"));
  must(user.ask<reply::Done>(request::Move{target("/from/note"), target("/to/note")}));
  const std::vector<reply::Changed> left = must(user.ask<reply::Changes>(watch_from)).changes;
  const std::vector<reply::Changed> came = must(user.ask<reply::Changes>(watch_to)).changes;
  CHECK((left.size() == 1 && left[0].removed));
  CHECK((came.size() == 1 && !came[0].removed));
}

TEST_CASE("a region that fails to get its name keeps a write that was made to its KID") {
  Story story({"home", "edge"});
  story.set_link("home", "edge", 2s);
  story.wait(20s);
  User& creator = story.another_user_at("edge");
  REQUIRE(code_of(creator.try_get("/file")) == ErrorCode::not_found);

  const RequestId request = creator.client.next_request();
  const std::string loser = "kid:" + to_string(Kid{static_cast<std::uint64_t>(request.client), request.number});
  Task<reply::Written> losing = creator.client.ask<reply::Written>(replacing("/file", "second"));
  Task<reply::Written> winning = story["home"].client.ask<reply::Written>(replacing("/file", "first"));
  story.wait(10ms);
  story["edge"].put(loser, "acknowledged");

  const Kid winner = must(story.world.finish(std::move(winning))).kid;
  CHECK(must(story.world.finish(std::move(losing))).kid == winner);
  CHECK(story["edge"].get(loser) == "acknowledged");
}

TEST_CASE("a region that fails to get its name sends away a copy that found it by its KID") {
  Story story({"home", "edge", "near"});
  story.set_link("home", "edge", 2s);
  story.set_link("edge", "near", 2ms);
  story.wait(20s);
  User& creator = story.another_user_at("edge");
  REQUIRE(code_of(creator.try_get("/file")) == ErrorCode::not_found);
  REQUIRE(code_of(story["near"].try_get("/file")) == ErrorCode::not_found);

  // The home's creation gets the name. Until the other hears of that, its region exists.
  const RequestId request = creator.client.next_request();
  const std::string loser = "kid:" + to_string(Kid{static_cast<std::uint64_t>(request.client), request.number});
  Task<reply::Written> losing = creator.client.ask<reply::Written>(replacing("/file", "second"));
  Task<reply::Written> winning = story["home"].client.ask<reply::Written>(replacing("/file", "first"));
  story.wait(10ms);
  REQUIRE(story["near"].get(loser) == "second");

  // The session's lock keeps the child's write waiting until after the region has been discarded.
  story["edge"].open(loser, OpenMode::write);
  story["near"].client.timeout = 5s;
  CHECK_FALSE(story["near"].try_put(loser, "late").has_value());

  const Kid winner = must(story.world.finish(std::move(winning))).kid;
  CHECK(must(story.world.finish(std::move(losing))).kid == winner);
  CHECK(story["home"].get("/file") == "second");
}

TEST_CASE("a crash at any step of a move leaves one name") {
  at_every_step([](FourSites& sites, const char* victim, Duration after) {
    sites.interrupt(request::Move{target("/from/note"), target("/to/note")}, victim, after);
    sites.wait(2s);
    sites[victim].host.start();
    sites.wait(1s);
    CHECK(readable_names(sites["to"]).size() == 1);
    sites.wait(20s);
    CHECK(entries_in(sites) == 1);
  });
}

TEST_CASE("a crash at any step of a removal leaves the file and its name, or neither") {
  at_every_step([](FourSites& sites, const char* victim, Duration after) {
    sites.interrupt(request::Remove{target("/from/note")}, victim, after / 2);
    sites.wait(2s);
    sites[victim].host.start();
    sites.wait(1s);
    const std::size_t names = readable_names(sites["to"]).size();
    sites.wait(20s);
    CHECK(entries_in(sites) == names);
  });
}

TEST_CASE("a crash at any step of a move over a file keeps both files, or frees the one that was replaced") {
  at_every_step([](FourSites& sites, const char* victim, Duration after) {
    const std::string old = "kid:" + to_string(sites["from"].create("/to/note", "lease=1s"));
    sites.user().get("/to/note");
    sites.interrupt(request::Move{target("/from/note"), target("/to/note")}, victim, after);
    sites.wait(2s);
    sites[victim].host.start();
    sites.wait(20s);
    const std::size_t entries = entries_in(sites);
    CHECK(code_of(sites["from"].try_get(old)) == (entries == 2 ? ErrorCode::ok : ErrorCode::not_found));
    CHECK(sites["to"].get("/to/note") == (entries == 2 ? "" : "text"));
  });
}

TEST_CASE("a crash at any step of a creation leaves no region without a name") {
  for (const std::string victim : {"to", "user"}) {
    for (Duration after = 10ms; after < 200ms; after += 20ms) {
      FourSites sites;
      const std::uint64_t regions = sites.user().status().regions;
      sites.interrupt(request::Create{target("/to/new")}, victim, after);
      sites.wait(5s);
      sites[victim].host.start();
      sites.wait(40s);
      CHECK(sites.user().status().regions == regions + list_at(sites.user(), "/to").names.size());
    }
  }
}

TEST_CASE("the ends of a stranded move are in nobody's way") {
  FourSites sites;
  User& other = sites["file"];
  SUBCASE("of a removal of the directory that it never reached") {
    sites.strand_move(false);
    must(other.ask<reply::Done>(request::Remove{target("/to")}));
    CHECK(other.get("/from/note") == "text");
  }
  SUBCASE("of a removal of the directory that it left") {
    sites.strand_move(true);
    must(other.ask<reply::Done>(request::Remove{target("/from")}));
    CHECK(other.get("/to/note") == "text");
  }
  SUBCASE("of a new file") {
    sites.strand_move(false);
    other.create("/to/note");
    CHECK(readable_names(other) == Lines{"/from/note", "/to/note"});
  }
  SUBCASE("of a new file under the old name, at a copy that has not heard of the move") {
    sites["to"].get("/from/note");
    sites.strand_move(true);
    sites["to"].create("/from/note");
    CHECK(sites["to"].get("/to/note") == "text");
  }
  SUBCASE("of the same move") {
    sites.strand_move(false);
    must(other.ask<reply::Done>(request::Move{target("/from/note"), target("/to/note")}));
    CHECK(readable_names(other) == Lines{"/to/note"});
  }
}

TEST_CASE("a change of name that arrives after its entries were resolved does not commit") {
  FourSites sites;
  Request::Body request = request::Remove{target("/from/note")};
  SUBCASE("a removal") {}
  SUBCASE("a move") { request = request::Move{target("/from/note"), target("/to/note")}; }
  const Task<Reply::Body> call = sites.user().client.call(request);
  REQUIRE(sites.world.run_until([&] { return stored_entries(sites["from"], sites.from) == Lines{"note?"}; }, 5s));
  sites.wait(10ms);
  sites.user().host.pause();
  sites.wait(8s);
  CHECK(stored_entries(sites["from"], sites.from) == Lines{"note"});

  // From here on it reaches the file's home, and neither directory's.
  sites.cut_off("from");
  sites.cut_off("to");
  sites.user().host.resume();
  sites.wait(8s);
  sites.user().host.crash(true);
  sites.heal();
  sites.wait(5s);
  CHECK(readable_names(sites["to"]) == Lines{"/from/note"});
}

TEST_CASE("a file whose home is lost in a move can be taken over by its new name") {
  FourSites sites;
  sites.strand_move(false);
  sites["file"].host.crash(true);
  sites.user().host.start();
  sites.wait(5s);
  sites.user().rehome("/to/note", true);
  sites.wait(30s);
  CHECK(readable_names(sites["to"]) == Lines{"/to/note"});
  CHECK(entries_in(sites) == 1);
}

TEST_CASE("a move of a directory into a deep and distant one is not taken for a stranded move") {
  Story story({"home", "far"});
  std::string deep;
  for (int depth = 0; depth < 12; ++depth) {
    deep += "/d";
  }
  story["home"].create(deep, "", RegionKind::directory);
  story["home"].put("/moved/file", "text");
  story.set_link("home", "far", 300ms);
  story["far"].client.timeout = 1min;
  must(story["far"].ask<reply::Done>(request::Move{target("/moved"), target(deep + "/moved")}));
  CHECK(story["home"].get(deep + "/moved/file") == "text");
}

TEST_CASE("a failed change of names says in its code and its words alike whether it may have been applied") {
  for (const Request::Body& request :
       {Request::Body(request::Move{target("/from/note"), target("/to/note")}),
        Request::Body(request::Remove{target("/from/note")}), Request::Body(request::Create{target("/to/new/file")})}) {
    at_every_step([&](FourSites& sites, const char* victim, Duration after) {
      sites.user().client.timeout = 2s;
      sites.world.after(after / 2, [&] { sites.cut_off(victim); });
      const Result<Reply::Body> done = sites.world.finish(sites.user().client.call(request));
      check_verdict(done);
      if (code_of(done) == ErrorCode::unavailable) {
        sites.wait(after);
        sites.heal();
        sites.wait(20s);
        CHECK(sites["file"].get("/from/note") == "text");
        CHECK(code_of(sites["file"].try_get("/to/new/file")) == ErrorCode::not_found);
      }
    });
  }
}

}  // namespace
}  // namespace khazana::sim
