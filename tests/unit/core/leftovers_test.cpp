#include <algorithm>

#include "kserver/core/storage/disk.h"
#include "kserver/core/storage/entry_state.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

using core::StoreKey;
using core::Table;

struct Listed {
  Lines names;
  bool stale = false;
};

Listed list_at(User& user, const std::string& path) {
  const reply::Opened opened = must(user.ask<reply::Opened>(request::Open{target(path)}));
  Listed listed{.stale = opened.data.stat.stale};
  for (const reply::Listed& entry : must(user.ask<reply::Listing>(request::List{opened.session})).objects) {
    listed.names.push_back(entry.name);
  }
  must(user.ask<reply::Done>(request::Abort{opened.session}));
  return listed;
}

/// What the server's own copy of the directory holds, names or not.
Lines stored_entries(User& user, Kid directory) {
  Lines names;
  core::Disk(user.host.disk).scan<record::Object>(StoreKey(Table::object, directory), [&](auto /*key*/, auto object) {
    names.push_back(object.name + (core::is_suspect(object.info) ? "?" : ""));
    return true;
  });
  return names;
}

/// The code and the message must not contradict each other.
template <class T>
void check_verdict(const Result<T>& result) {
  if (!result) {
    const std::string& message = result.error().message;
    CAPTURE(message);
    const bool unknown = result.error().code == ErrorCode::unknown;
    CHECK(message.starts_with("outcome unknown: ") == unknown);
    CHECK(message.find(unknown ? "not written" : "outcome unknown") == std::string::npos);
  }
}

/// Each server is the home of what it is named for: /from, /to and the file /from/note. "user" is the home of nothing.
class FourSites : public Story {
 public:
  FourSites() : Story({"from", "to", "file", "user"}) {
    (*this)["from"].attr("/", "lease=1s");
    from = (*this)["from"].create("/from", "lease=1s", RegionKind::directory);
    to = (*this)["to"].create("/to", "lease=1s", RegionKind::directory);
    file = (*this)["file"].create("/from/note", "lease=1s");
    (*this)["file"].put("/from/note", "text");
    user().get("/from/note");
    list_at(user(), "/to");
    list_at(user(), "/from");
  }

  User& user() { return (*this)["user"]; }

  /// Kills `victim` and the client a time after `request` is sent, so that nobody tries again.
  void interrupt(Request::Body request, std::string_view victim, Duration after) {
    Client& client = another_user_at("user").client;
    client.timeout = 2s;
    {
      const Task<Reply::Body> call = client.call(std::move(request));
      wait(after);
      (*this)[victim].host.crash();
    }
    client.disconnect();
  }

  /// Kills the user's server in a move of the file to /to/note, once both entries are marked.
  void strand_move(bool committed) {
    Client& client = another_user_at("user").client;
    const Task<Reply::Body> call = client.call(request::Move{target("/from/note"), target("/to/note")});
    const auto is_far_enough = [&] {
      const RegionMetadata metadata =
          core::Disk((*this)["file"].host.disk).get<record::Region>(StoreKey(Table::region, file))->metadata;
      return stored_entries((*this)["from"], from) == Lines{"note?"} &&
             std::ranges::count(stored_entries((*this)["to"], to), "note?") == 1 &&
             (metadata.place.directory == to) == committed;
    };
    REQUIRE(world.run_until(is_far_enough, 5s));
    wait(20ms);
    user().host.crash(true);
  }

  /// Restarts the others from what servers that know no states would have stored.
  void forget_states() {
    for (const char* name : {"from", "to", "file"}) {
      Disk folder;
      folder.restore((*this)[name].host.disk.backup());
      core::Disk disk(folder);
      disk.erase_all(StoreKey(Table::suspect_entry));
      for (const Kid directory : {from, to}) {
        for (std::string entry_name : stored_entries((*this)[name], directory)) {
          std::erase(entry_name, '?');
          const StoreKey key = core::object_key(directory, entry_name);
          record::Object entry = *disk.get<record::Object>(key);
          entry.info.metadata.mode = Metadata{}.mode;
          disk.put(key, entry);
        }
      }
      folder.sync(folder.seal());
      restore(name, folder.backup());
    }
  }

  Kid from;
  Kid to;
  Kid file;
};

/// Runs `story` with each server as the one that dies, at each step of a request.
void at_every_step(const std::function<void(FourSites&, const char*, Duration)>& story) {
  for (const std::string victim : {"from", "to", "file", "user"}) {
    for (Duration after = 10ms; after < 800ms; after += 50ms) {
      CAPTURE(victim);
      CAPTURE(after.count());
      FourSites sites;
      story(sites, victim.c_str(), after);
    }
  }
}

/// The names in both directories, which must be just those that can be read.
Lines readable_names(User& user) {
  Lines paths;
  for (const std::string directory : {"/from", "/to"}) {
    const Listed listed = list_at(user, directory);
    CHECK_FALSE(listed.stale);
    for (const std::string& name : listed.names) {
      paths.push_back(fmt::format("{}/{}", directory, name));
      CHECK(code_of(user.try_get(paths.back())) == ErrorCode::ok);
    }
  }
  return paths;
}

std::size_t entries_in(FourSites& sites) {
  Lines all = stored_entries(sites["from"], sites.from);
  std::ranges::copy(stored_entries(sites["to"], sites.to), std::back_inserter(all));
  CHECK(std::ranges::count(all, "note?") == 0);
  return all.size();
}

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

TEST_CASE("a listing that cannot reach the home of a file on the move says that it is stale") {
  FourSites sites;
  sites.strand_move(false);
  sites["file"].host.crash(true);
  const Listed to = list_at(sites["to"], "/to");
  const Listed from = list_at(sites["to"], "/from");
  CHECK((to.names.empty() && to.stale));
  CHECK((from.names == Lines{"note"} && from.stale));
}

TEST_CASE("what servers that knew no states left behind is not listed, and clears itself") {
  FourSites sites;
  bool committed = false;
  SUBCASE("of a move that did not commit") {}
  SUBCASE("of a move that did") { committed = true; }
  sites.strand_move(committed);
  sites.forget_states();
  sites.wait(1s);
  CHECK(readable_names(sites["file"]) == Lines{committed ? "/to/note" : "/from/note"});
  sites.wait(20s);
  CHECK(entries_in(sites) == 1);
}

TEST_CASE("a listing of many unchecked entries shows no dead name, unless it says that it is stale") {
  constexpr std::size_t kFiles = 300;
  FourSites sites;
  User& file = sites["file"];
  for (std::size_t i = 0; i < kFiles; ++i) {
    file.create("/from/draft");
    must(file.ask<reply::Done>(request::Move{target("/from/draft"), target(fmt::format("/to/{}", i))}));
  }
  sites.strand_move(false);
  sites.forget_states();
  SUBCASE("when the homes answer") {
    const Listed listed = list_at(sites["to"], "/to");
    CHECK(listed.names.size() == kFiles);
    CHECK_FALSE(listed.stale);
  }
  SUBCASE("when they do not") {
    file.host.crash(true);
    CHECK(list_at(sites["to"], "/to").stale);
  }
}

TEST_CASE("a file that a restore brings back keeps its name, though a copy saw it removed") {
  FourSites sites;
  const Disk::Image file_backup = sites["file"].host.disk.backup();
  const Disk::Image from_backup = sites["from"].host.disk.backup();
  must(sites.user().ask<reply::Done>(request::Remove{target("/from/note")}));
  sites["file"].host.crash(true);
  sites["from"].host.crash(true);
  sites.wait(2s);
  sites.restore("from", from_backup);
  SUBCASE("and its home is back") {
    sites.restore("file", file_backup);
    sites.wait(5s);
    CHECK(code_of(sites.user().try_get("/from/note")) == ErrorCode::ok);
  }
  SUBCASE("and its home is still down") {
    sites.wait(5s);
    CHECK_FALSE(sites.user().try_get("/from/note").has_value());
    CHECK(list_at(sites.user(), "/from").stale);
    sites.wait(1min);
    sites.restore("file", file_backup);
  }
  sites.wait(1min);
  CHECK(sites["file"].get("/from/note") == "text");
  CHECK(readable_names(sites.user()) == Lines{"/from/note"});
}

TEST_CASE("a dead name that a restore of its directory brings back goes once it has been looked up") {
  FourSites sites;
  const Disk::Image backup = sites["from"].host.disk.backup();
  must(sites.user().ask<reply::Done>(request::Remove{target("/from/note")}));
  sites["from"].host.crash(true);
  sites.wait(2s);
  sites.restore("from", backup);
  sites.wait(5s);
  CHECK(code_of(sites.user().try_get("/from/note")) == ErrorCode::not_found);
  CHECK(readable_names(sites.user()).empty());
  sites.wait(20s);
  CHECK(entries_in(sites) == 0);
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

TEST_CASE("a new region whose name has been seen outlives a restore of its directory") {
  FourSites sites;
  const Disk::Image backup = sites["to"].host.disk.backup();
  {
    const Task<Reply::Body> call = sites.another_user_at("user").client.call(replacing("/to/new", "text"));
    REQUIRE(sites.world.run_until([&] { return !stored_entries(sites["to"], sites.to).empty(); }, 5s));
    sites.wait(10ms);
    sites.restart("user");
  }
  const std::string made = "kid:" + to_string(must(sites.user().try_get("/to/new")).stat.kid);
  sites["to"].host.crash(true);
  sites.wait(2s);
  sites.restore("to", backup);
  sites.wait(1min);
  CHECK(sites.user().get(made) == "text");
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

TEST_CASE("a name stays if it is the last trace of a region whose home was restored") {
  FourSites sites;
  const Disk::Image backup = sites["file"].host.disk.backup();
  must(sites["file"].ask<reply::Done>(request::Move{target("/from/note"), target("/to/note")}));
  sites.restore("file", backup);
  sites.wait(5s);
  CHECK(code_of(sites["to"].try_get("/to/note")) == ErrorCode::not_found);
  sites.wait(30s);
  CHECK(stored_entries(sites["to"], sites.to) == Lines{"note"});
}

TEST_CASE("a listing asks nothing about ordinary names, and names at rest cost nothing") {
  FourSites sites;
  std::uint64_t heartbeats = 0;
  for (int i = 0; i < 50; ++i) {
    if (i == 1) {
      sites.wait(1s);
      heartbeats = sites.traffic_of([&] { sites.wait(1min); });
    }
    sites["file"].create("/from/draft");
    must(sites["file"].ask<reply::Done>(request::Move{target("/from/draft"), target(fmt::format("/to/{}", i))}));
  }
  sites.wait(1s);
  const std::uint64_t regions = sites["to"].status().regions;
  CHECK(sites.traffic_of([&] { sites.wait(1min); }) < heartbeats * 11 / 10);
  sites["file"].host.crash(true);
  sites.wait(10s);

  Listed listed;
  CHECK(sites.time_of([&] { listed = list_at(sites["to"], "kid:" + to_string(sites.to)); }) < 50ms);
  CHECK((listed.names.size() == 50 && !listed.stale));
  CHECK(sites["to"].status().regions == regions);
}

TEST_CASE("removals that are sent together take one round trip each to their directory's home") {
  constexpr int kFiles = 20;
  FourSites sites;
  User& user = sites.user();
  for (int i = 0; i < kFiles; ++i) {
    user.create(fmt::format("/to/{}", i));
  }
  list_at(user, "/to");
  const Duration time = sites.time_of([&] {
    std::vector<Task<reply::Done>> removals;
    removals.reserve(kFiles);
    for (int i = 0; i < kFiles; ++i) {
      removals.push_back(user.client.ask<reply::Done>(request::Remove{target(fmt::format("/to/{}", i))}));
    }
    for (Task<reply::Done>& removal : removals) {
      must(sites.world.finish(std::move(removal)));
    }
  });
  CHECK(time < kFiles * 130ms);
  CHECK(stored_entries(sites["to"], sites.to).empty());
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
