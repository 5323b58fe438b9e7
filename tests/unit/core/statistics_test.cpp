#include "kserver/core/admin/statistics.h"

#include <numeric>

#include "khazana/limits.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

core::Statistics statistics_at(const User& user) { return user.host.server().statistics(); }

Lines problems_at(User& user) {
  Lines lines;
  for (const reply::Problem& problem : user.status().problems) {
    lines.push_back(problem.kind + ": " + problem.text);
  }
  return lines;
}

std::uint64_t timed(const core::RequestMeter& meter) {
  return std::accumulate(meter.latency.counts.begin(), meter.latency.counts.end(), std::uint64_t{0});
}

TEST_CASE("a partition shows as a peer down, copies cut off and updates waiting, until it heals") {
  Story story({"home", "edge"});
  story["home"].create("/room", "policy=append");
  story["edge"].get("/room");
  story.wait(5s);
  CHECK(problems_at(story["edge"]).empty());
  CHECK(statistics_at(story["edge"]).peers.at(0).lag < 2s);

  story.cut_off("edge");
  story["edge"].append("/room", "alone");
  story.wait(3min);
  CHECK(problems_at(story["edge"]) == Lines{"peer_down: home (home:7400) has been unreachable for 2m",
                                            "cut_off: 2 copies are cut off from their home, home",
                                            "updates_waiting: 1 update is waiting to be committed"});
  const core::Statistics cut_off = statistics_at(story["edge"]);
  CHECK(cut_off.peers.at(0).lag >= 3min);
  CHECK(cut_off.peers.at(0).lag < 3min + 5s);
  CHECK(cut_off.oldest_tentative >= 3min);

  story.heal();
  story.wait(20s);
  CHECK(problems_at(story["edge"]).empty());
  CHECK(problems_at(story["home"]).empty());
}

TEST_CASE("an update that its copy's attributes hold back is no problem") {
  Story story({"home", "edge"});
  story["home"].create("/room", "policy=append");
  story["edge"].copy_attr("/room", "publish=manual");
  story["edge"].append("/room", "later");
  story.wait(1min);
  CHECK(story["edge"].status().tentative_updates == 1);
  CHECK(problems_at(story["edge"]).empty());
}

TEST_CASE("in a cluster too large for every pair to be linked, a missing link is no problem") {
  Lines names;
  while (names.size() < 24) {
    names.push_back(fmt::format("s{}", names.size()));
  }
  Story story(names);
  story.wait(30s);
  std::size_t unlinked = 0;
  for (const std::string& name : names) {
    CHECK(problems_at(story[name]).empty());
    unlinked += std::ranges::count(story[name].status().peers, false, &reply::Peer::connected);
  }
  CHECK(unlinked > 0);
}

TEST_CASE("a disk is nearly full with under a tenth left") {
  Story story({"home"});
  Disk& disk = story["home"].host.disk;
  disk.capacity_bytes = 20 * limits::kMiB;
  story["home"].put("/first", Bytes(10 * limits::kMiB, 'x'));
  CHECK(problems_at(story["home"]).empty());
  story["home"].put("/second", Bytes(8 * limits::kMiB, 'x'));
  CHECK(problems_at(story["home"]) == Lines{"disk_nearly_full: the disk is nearly full: room for 1 MiB more"});
  story["home"].put("/third", Bytes(limits::kMiB, 'x'));
  CHECK(problems_at(story["home"]) ==
        Lines{"disk_nearly_full: the disk is full: it has room for less than 1 MiB more"});
}

TEST_CASE("requests are counted by operation and policy, and a read that needs another server is a miss") {
  Story story({"home", "edge"});
  story["home"].create("/note", "policy=lww");
  story["home"].put("/note", "text");
  story["home"].put("/ledger", "text");
  for (int reads = 0; reads < 3; ++reads) {
    story["edge"].get("/note");
    story["edge"].get("/ledger");
  }
  CHECK(code_of(story["edge"].try_get("/missing")) == ErrorCode::not_found);

  const core::Meters::Requests requests = statistics_at(story["edge"]).requests;
  for (const char* policy : {"lww", "strict"}) {
    const core::RequestMeter& reads = requests.at({"get", policy});
    CHECK(reads.misses == 1);
    CHECK(reads.hits == 2);
    CHECK(timed(reads) == 3);
    CHECK(reads.latency.sum >= 100ms);
  }
  CHECK(requests.at({"get", "none"}).failures.at(ErrorCode::not_found) == 1);
}

TEST_CASE("a write's latency includes its wait for the disk, and a follower's wait for news is not timed") {
  Story story({"home"});
  story["home"].create("/room", "policy=append");
  story["home"].host.longest_sync = 1s;
  story["home"].append("/room", "slow");
  must(story["home"].ask<reply::Records>(request::Follow{.target = target("/room"), .wait = true}));

  const core::Meters::Requests requests = statistics_at(story["home"]).requests;
  CHECK(requests.at({"put", "append"}).latency.sum >= 100ms);
  CHECK(timed(requests.at({"follow", "append"})) == 0);
}

TEST_CASE("conflicts are counted after a restart, without loading their regions") {
  Story story({"home"});
  User& user = story["home"];
  user.create("/note", "policy=lww");
  const SessionId session = user.open("/note", OpenMode::write);
  story.another_user_at("home").put("/note", "meanwhile");
  user.stage(session, "", "mine");
  CHECK(statistics_at(user).conflicts == 0);
  must(user.close(session, "/note"));
  CHECK(statistics_at(user).conflicts_since_start == 1);

  story.restart("home");
  CHECK(user.status().conflicts == 1);
  CHECK(statistics_at(user).regions == 2);
  CHECK(statistics_at(user).loaded_regions == 0);

  const std::string id = must(user.ask<reply::Conflicts>(request::ListConflicts{target("/note")})).conflicts.at(0).id;
  must(user.ask<reply::Done>(request::DropConflict{target("/note"), id}));
  CHECK(user.status().conflicts == 0);
}

}  // namespace
}  // namespace khazana::sim
