#include <cstdlib>

#include "kserver/core/storage/disk.h"
#include "kserver/store/check.h"
#include "kserver/store/disk_store.h"
#include "tests/cluster/scratch.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

/// The servers that tests/fixtures/make ran, as they were when it killed them. The real store opens their folders.
/// They then run on the simulator, because they remember ports that may since have become someone else's.
class OldCluster : public Story {
 public:
  explicit OldCluster(const std::string& archive) : Story({"home", "edge"}) {
    const std::string unpack = fmt::format("tar -xzf '{}/{}' -C '{}'", KHAZANA_FIXTURES, archive, scratch_.path());
    REQUIRE(std::system(unpack.c_str()) == 0);
    for (Host& host : hosts) {
      host.crash(true);
    }
  }

  User& start(std::string_view server, const std::string& folder) {
    Disk::Image image;
    CHECK(store::check_folder(scratch_.path(folder)).damage.empty());
    store::DiskStore stored(scratch_.path(folder), core::is_sound_at_start, [] {});
    stored.scan("", "\xff",
                [&](std::string_view key, std::string_view value) { return image.emplace(key, value).second; });
    User& user = (*this)[server];
    user.host.disk.restore(std::move(image));
    user.host.start();
    return user;
  }

 private:
  testing::Scratch scratch_;
};

reply::Stat stat_at(User& user, const std::string& path) {
  return must(user.ask<reply::Stat>(request::Look{target(path)}));
}

void check_old_policies(User& user) {
  for (const std::string policy : {"strict", "lww", "trip"}) {
    CHECK(user.get("/policies/" + policy) == "written under " + policy + '\n');
    CHECK(stat_at(user, "/policies/" + policy).policy == policy);
  }
  CHECK(user.get("/note") == "winner\n");
  CHECK(user.conflicts("/note") == Lines{"loser\n"});
}

void check_old_bundle(User& user) {
  CHECK(user.get("/site/large") == Bytes(200'000, 'b'));
  CHECK(user.get("/site/pages/index.html") == "index\n");
  const Metadata page = stat_at(user, "/site/pages/index.html").info.metadata;
  CHECK(page.mode == 0640);
  CHECK(page.modified_ns == 1'000'000'000'000'000'000);
  CHECK(stat_at(user, "/site/link").info.metadata.type == ObjectType::symlink);
  CHECK(stat_at(user, "/site/empty").info.metadata.type == ObjectType::folder);
}

void check_old_names(User& user) {
  constexpr std::uint64_t kGiB = 1 << 30;
  CHECK(user.get("/new-name") == "moved\n");
  CHECK(code_of(user.try_get("/old-name")) == ErrorCode::not_found);
  CHECK(code_of(user.try_get("/removed")) == ErrorCode::not_found);
  CHECK(user.get("/sparse", {kGiB - 1, kGiB + 10}) == Bytes("\0end\n", 5));
  CHECK(user.get("/of-edge") == "at home at the edge\n");
  CHECK(user.get("/moved-home") == "rehomed\n");
  CHECK(stat_at(user, "/moved-home").home == "edge");
  CHECK(user.status().peers.size() == 1);
  CHECK(user.get("/in-the-journal") == "unfolded\n");
}

void check_old_cluster(OldCluster& cluster) {
  User& edge = cluster.start("edge", "edge");
  CHECK(edge.records("/policies/append") == Lines{"one\n", "two\n", "tentative\n"});
  CHECK(edge.status().tentative_updates == 1);
  CHECK(edge.get("/policies/lww") == "written under lww\n");

  std::string folder;
  SUBCASE("from the folder") { folder = "home"; }
  SUBCASE("from the backup") { folder = "backup-of-home"; }
  User& home = cluster.start("home", folder);
  CHECK(home.records("/policies/append") == Lines{"one\n", "two\n"});
  cluster.wait(20s);
  for (User* user : {&home, &edge}) {
    check_old_policies(*user);
    check_old_bundle(*user);
    check_old_names(*user);
  }
  CHECK(code_of(edge.evict("/site")) == ErrorCode::conflict);

  cluster.settle("/policies/append");
  CHECK(home.records("/policies/append") == Lines{"one\n", "two\n", "tentative\n"});
  edge.put("/policies/strict", "written today");
  CHECK(home.get("/policies/strict") == "written today");
  home.create("/logs/new");
  CHECK(stat_at(home, "/logs/new").policy == "append");
}

TEST_CASE("the data folders and the backup of format 1 still open, hold all that they did, and take writes") {
  OldCluster cluster("format-1.tar.gz");
  check_old_cluster(cluster);
}

TEST_CASE("so do those of format 2, with the pin of one object") {
  OldCluster cluster("format-2.tar.gz");
  check_old_cluster(cluster);
  cluster["edge"].copy_attr("/site", "pin=false");
  CHECK(code_of(cluster["edge"].evict("/site")) == ErrorCode::conflict);
}

TEST_CASE("so do those of format 3, with a partial catalog") {
  OldCluster cluster("format-3.tar.gz");
  User& edge = cluster.start("edge", "edge");
  edge.client.timeout = 2s;
  CHECK(edge.get("/many/2500") == "read\n");
  CHECK(code_of(edge.try_get("/many/2500x")) == ErrorCode::not_found);
  CHECK(code_of(edge.try_get("/many/1500")) == ErrorCode::unavailable);
  edge.client.timeout = 30s;
  edge.host.crash(true);

  OldCluster whole("format-3.tar.gz");
  check_old_cluster(whole);
  CHECK(whole["edge"].get("/many/1500").empty());
}

}  // namespace
}  // namespace khazana::sim
