#include "tests/unit/core/large_bundle.h"

namespace khazana::sim {
namespace {

/// A bundle of the folders a, b and c, with 200 objects in each.
class LargeSite : public Story {
 public:
  explicit LargeSite(const Lines& servers, const std::string& policy = "lww") : Story(servers, kSmallBounds) {
    (*this)["home"].create("/site", "policy=" + policy, RegionKind::bundle);
    for (const char* folder : {"a", "b", "c"}) {
      fill((*this)["home"], "/site", folder, 200);
    }
  }

  [[nodiscard]] std::size_t names_at(std::string_view server) { return rows_in((*this)[server], core::Table::object); }
  void lose_link(std::string_view server) {
    cut_off(server);
    wait(30s);
    (*this)[server].client.timeout = 2s;
  }
};

TEST_CASE("a copy fetches only the names that it uses, and knows the bundle's size") {
  LargeSite story({"home", "edge"}, "strict");
  CHECK(story["edge"].get("/site/b/f100") == "100");
  CHECK(code_of(story["edge"].try_get("/site/c/nothing")) == ErrorCode::not_found);
  CHECK(list(story["edge"], "/site") == Lines{"a", "b", "c"});
  CHECK(must(story["edge"].ask<reply::Stat>(request::Look{target("/site")})).info.size == 3 * 490);
  story.wait(10s);
  CHECK(story.names_at("edge") < 100);
}

TEST_CASE("a copy that is cut off has the names that it listed or pinned, and never guesses at the others") {
  LargeSite story({"home", "edge"});
  User& edge = story["edge"];
  REQUIRE(list(edge, "/site/b").size() == 200);
  edge.copy_attr("/site/c", "pin=true");
  edge.sync("/site");
  story["home"].put("/site/b/late", "new");
  story.wait(1s);
  story.restart("edge");
  story.lose_link("edge");

  CHECK(list(edge, "/site/b").size() == 201);
  CHECK(code_of(edge.try_get("/site/b/nothing")) == ErrorCode::not_found);
  CHECK(edge.get("/site/c/f199") == "199");
  CHECK(code_of(edge.try_get("/site/a/f100")) == ErrorCode::unavailable);
  CHECK(code_of(edge.try_get("/site/a/f100x")) == ErrorCode::unavailable);
}

TEST_CASE("a copy that is cut off writes to names that it lacks, and what it replaces is kept") {
  LargeSite story({"home", "edge"});
  User& edge = story["edge"];
  edge.get("/site/c/f000");
  story.lose_link("edge");
  edge.put("/site/b/f100", "blind");
  CHECK(edge.get("/site/b/f100") == "blind");
  CHECK(code_of(edge.ask<reply::Opened>(request::Open{target("/site/b/f120"), OpenMode::write})) ==
        ErrorCode::unavailable);
  edge.append("/site/b/f150", "+");
  CHECK(code_of(edge.try_get("/site/b/f150")) == ErrorCode::unavailable);

  story.heal();
  edge.client.timeout = 30s;
  story.settle("/site");
  CHECK(edge.get("/site/b/f150") == "150+");
  CHECK(story["home"].get("/site/b/f100") == "blind");
  CHECK(story["home"].conflicts("/site") == Lines{"100"});
}

TEST_CASE("a copy that has just been loaded looks for its parent before it writes to a name that it lacks") {
  LargeSite story({"home", "edge"});
  const Kid site = must(story["edge"].try_get("/site/c/f000")).stat.kid;
  story.restart("edge");
  must(story["edge"].ask<reply::Written>(request::Put{{site, "b/f100"}, {}, {{EditKind::replace, "", 0, 3}}, "new"}));
  story.settle("/site");
  CHECK(story["home"].get("/site/b/f100") == "new");
  CHECK(story["home"].conflicts("/site").empty());
}

TEST_CASE("a session fetches the names of its own version") {
  LargeSite story({"home", "edge"});
  User& edge = story["edge"];
  const SessionId session = edge.open("/site", OpenMode::read);
  story["home"].put("/site/b/f100", "changed");
  story["home"].put("/site/b/f100x", "added");
  must(story["home"].ask<reply::Done>(request::Remove{target("/site/b/f101")}));
  SUBCASE("after small commits") {}
  SUBCASE("after one that was too large to send") { fill(story["home"], "/site", "b/f102x", 100); }
  edge.sync("/site");
  SUBCASE("whose names the copy has since fetched") { REQUIRE(edge.get("/site/b/f100x") == "added"); }

  CHECK(must(edge.read(session, "b/f100")).bytes == "100");
  CHECK(code_of(edge.read(session, "b/f100x")) == ErrorCode::not_found);
  CHECK(must(edge.read(session, "b/f101")).bytes == "101");
  CHECK(must(try_list(edge, session, "b", true)).size() == 200);
  CHECK(edge.get("/site/b/f100") == "changed");
  CHECK(code_of(edge.try_get("/site/b/f101")) == ErrorCode::not_found);
}

TEST_CASE("a tentative rename of a name that the copy lacks is never shown wrongly") {
  LargeSite story({"home", "edge"});
  User& edge = story["edge"];
  edge.get("/site/c/f000");
  story.lose_link("edge");
  must(edge.ask<reply::Written>(
      request::Put{target("/site"), {}, {{.kind = EditKind::rename, .object = "b/f100", .to = "c/f001"}}}));
  CHECK(code_of(edge.try_get("/site/c/f001")) == ErrorCode::unavailable);

  edge.copy_attr("/site", "publish=manual");
  story.heal();
  edge.client.timeout = 30s;
  CHECK(edge.get("/site/c/f001") == "100");
}

TEST_CASE("a relay fetches names for its child") {
  LargeSite story({"home", "relay", "leaf"});
  story["relay"].get("/site/a/f000");
  story["leaf"].copy_attr("/site", "parent=relay");
  story.wait(5s);
  REQUIRE(story["leaf"].parent("/site") == "relay");
  CHECK(story["leaf"].get("/site/c/f150") == "150");
  CHECK(story.names_at("relay") < 100);
}

TEST_CASE("a copy that has fallen behind fetches again only the names that it has") {
  LargeSite story({"home", "edge"}, "strict");
  story["edge"].get("/site/b/f100");
  story["home"].put("/site/b/f101", "changed");
  fill(story["home"], "/site", "d", 200);
  CHECK(story["edge"].get("/site/b/f101") == "changed");
  CHECK(story["edge"].get("/site/d/f199") == "199");
  CHECK(story.names_at("edge") < 100);
}

TEST_CASE("a planned move of the home fetches every name") {
  LargeSite story({"home", "edge"});
  story["edge"].get("/site/a/f000");
  story["edge"].rehome("/site");
  story["home"].host.crash();
  CHECK(story.names_at("edge") > 600);
}

TEST_CASE("a takeover gets the names that it lacks from another copy") {
  LargeSite story({"root", "home", "edge", "pinned"});
  story["edge"].get("/site/a/f000");
  story["pinned"].copy_attr("/site", "pin=true");
  story["pinned"].sync("/site");
  story["home"].host.crash();
  CHECK(story["edge"].rehome("/site", true).missing_names == 0);
  CHECK(story["edge"].get("/site/c/f199") == "199");
}

TEST_CASE("a takeover says how many names nobody in reach has, and their objects come back as conflicts") {
  LargeSite story({"root", "home", "edge"});
  REQUIRE(list(story["edge"], "/site/a").size() == 200);
  story["home"].host.crash();
  const std::uint64_t missing = story["edge"].rehome("/site", true).missing_names;
  CHECK(missing > 300);
  CHECK(list(story["edge"], "/site", true).size() == 600 - missing);

  story["home"].host.start();
  story.wait(30s);
  story.settle("/site");
  CHECK(story["edge"].conflicts("/site").size() == missing);
  CHECK(story["edge"].get("/site/a/f199") == "199");
}

}  // namespace
}  // namespace khazana::sim
