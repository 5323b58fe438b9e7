// Listing and clearing the directory entries that may not be valid names, and what that costs.
#include "tests/unit/core/four_sites.h"

namespace khazana::sim {
namespace {

TEST_CASE("a listing that cannot reach the home of a file on the move says that it is stale") {
  FourSites sites;
  sites.strand_move(false);
  sites["file"].host.crash(true);
  const Listed to = list_at(sites["to"], "/to");
  const Listed from = list_at(sites["to"], "/from");
  CHECK((to.names.empty() && to.stale));
  CHECK((from.names == Lines{"note"} && from.stale));
}

TEST_CASE("what servers from before entry states left behind is not listed, and clears itself") {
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

}  // namespace
}  // namespace khazana::sim
