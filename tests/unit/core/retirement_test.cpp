#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

Status retire(User& user, const std::string& server, bool force = false) {
  return user.ask<reply::Done>(request::Retire{server, force}).map([](reply::Done /*done*/) {});
}

Lines peers_of(User& user) {
  Lines names;
  for (const reply::Peer& peer : user.status().peers) {
    names.push_back(peer.name);
  }
  return names;
}

TEST_CASE("a server is retired only once it has nothing that no other has") {
  Story story({"a", "b", "leaver"});
  story["leaver"].put("/own", "text");
  story["a"].create("/log", "policy=append");
  story["leaver"].copy_attr("/log", "publish=manual");
  story["leaver"].append("/log", "held back");

  CHECK(retire(story["a"], "leaver", true).error().message.find("still the home") != std::string::npos);
  story["b"].rehome("/own");
  CHECK(retire(story["a"], "leaver").error().message.find("sync") != std::string::npos);
  story["leaver"].sync("/log");
  must(retire(story["a"], "leaver"));

  story.wait(1s);
  CHECK(story["leaver"].host.failure().find("has been retired") != std::string::npos);
  CHECK(peers_of(story["b"]) == Lines{"a"});
  CHECK(story["b"].get("/own") == "text");
  CHECK(story["b"].records("/log") == Lines{"held back"});
  must(retire(story["b"], "leaver"));
}

TEST_CASE("a server that has just started knows of its tentative updates") {
  Story story({"root", "leaver"});
  story.set_link("root", "leaver", 1ms);
  std::string last;
  for (int i = 0; i < 1500; ++i) {
    const request::Create create{{}, {RegionKind::file, {{"policy", "append"}}}};
    last = "kid:" + to_string(must(story["root"].ask<reply::Stat>(create)).kid);
    story["leaver"].home_of(last);
  }
  story["leaver"].copy_attr(last, "publish=manual");
  story["leaver"].append(last, "held back");

  story.restart("leaver");
  CHECK(retire(story["root"], "leaver", true).error().message.find(last) != std::string::npos);
}

TEST_CASE("a server whose copy may be the last is retired only by force") {
  Story story({"root", "dead", "leaver"});
  story["dead"].put("/file", "text");
  story["leaver"].get("/file");
  story["dead"].host.crash();
  story.wait(1s);

  CHECK(retire(story["root"], "leaver").error().message.find("last copy") != std::string::npos);
  must(retire(story["root"], "leaver", true));
}

TEST_CASE("a late update to a removed region is not lost with the home that was retired") {
  Story story({"root", "leaver", "laptop"});
  const std::string note = "kid:" + to_string(story["leaver"].create("/note", "policy=lww"));
  story["laptop"].get("/note");
  story["laptop"].copy_attr("/note", "publish=manual");
  story["laptop"].put("/note", "late");
  story.cut_off("laptop");
  must(story["leaver"].ask<reply::Done>(request::Remove{target("/note")}));
  must(retire(story["root"], "leaver"));
  story.heal();

  story["laptop"].rehome(note, true);
  story["laptop"].sync(note);
  CHECK(story["laptop"].status().tentative_updates == 0);
  CHECK(story["laptop"].get(note) == "late");
}

TEST_CASE("a server that cannot be reached is retired only by force, and is refused if it comes back") {
  Story story({"a", "away", "gone"});
  story["away"].host.crash();
  story["gone"].host.crash();

  CHECK(code_of(retire(story["a"], "gone")) == ErrorCode::unavailable);
  must(retire(story["a"], "gone", true));
  story.restart("a");
  story["away"].host.start();
  story.wait(1min);
  CHECK(peers_of(story["away"]) == Lines{"a"});
  CHECK(story["away"].status().problems.empty());
  CHECK(code_of(story["away"].try_get("kid:" + to_string(Kid{1, 2}))) == ErrorCode::not_found);

  story["gone"].host.start();
  story.wait(2s);
  CHECK(story["gone"].host.failure().find("has been retired") != std::string::npos);
}

TEST_CASE("retiring a name that a new server has taken retires the old one") {
  Story story({"a", "b"});
  Host& host = story["b"].host;
  host.crash();
  story.wait(1s);
  host.disk.restore({});
  REQUIRE(story.start_all());
  REQUIRE(peers_of(story["a"]) == Lines{"b", "b"});

  must(retire(story["a"], "b", true));
  story.wait(2s);
  CHECK(peers_of(story["a"]) == Lines{"b"});
  CHECK(host.is_up());
}

TEST_CASE("a wrong name for a server to retire is refused with the right ones") {
  Story story({"a", "b"});

  CHECK(retire(story["a"], "c").error().message == "no server has that name; the others are b");
  CHECK(code_of(retire(story["a"], "a")) == ErrorCode::invalid);
}

}  // namespace
}  // namespace khazana::sim
