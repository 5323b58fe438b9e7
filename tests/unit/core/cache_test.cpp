#include "kserver/core/storage/disk.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

constexpr std::uint64_t kMebibyte = 1 << 20;

/// A bundle at "home" with the objects a, b and folder/c, none of which "edge" holds.
struct Site : Story {
  Site() : Story({"home", "edge"}) {
    (*this)["home"].create("/site", "policy=lww", RegionKind::bundle);
    for (const std::string name : {"a", "b", "folder/c"}) {
      (*this)["home"].put("/site/" + name, Bytes(1000, 'x'));
    }
    (*this)["edge"].sync("/site");
    wait(1s);
  }
};

TEST_CASE_FIXTURE(Site, "objects that are pinned one after another are all fetched, and stay pinned over a restart") {
  User& edge = (*this)["edge"];
  edge.copy_attr("/site/a", "pin=true");
  edge.copy_attr("/site/b", "pin=true");
  wait(1s);
  CHECK(edge.status().cache_bytes == 2000);
  edge.copy_attr("/site/folder", "pin=true");
  wait(1s);
  CHECK(edge.status().cache_bytes == 3000);

  edge.copy_attr("/site/a", "pin=false");
  limit_cache("edge", 0);
  CHECK(edge.status().cache_bytes == 2000);
  edge.copy_attr("/site/folder", "pin=false");
  wait(1s);
  CHECK(edge.status().cache_bytes == 1000);
}

TEST_CASE_FIXTURE(Site, "a sync of many pinned objects outlasts its timeout for as long as they keep coming") {
  for (int i = 0; i < 200; ++i) {
    (*this)["home"].put(fmt::format("/site/more/{}", i), Bytes(20'000, 'x'));
  }
  User& edge = (*this)["edge"];
  edge.sync("/site");
  set_bandwidth("home", "edge", 500'000);
  edge.copy_attr("/site", "pin=true");
  edge.client.timeout = 2s;
  CHECK(time_of([&] { edge.sync("/site"); }) > 6s);
  CHECK(edge.status().cache_bytes == 4'003'000);
}

TEST_CASE_FIXTURE(Site, "a bundle's pins go when it is removed") {
  User& edge = (*this)["edge"];
  const auto stored_pins = [&] { return edge.host.disk.keys(core::StoreKey(core::Table::pin).bytes()).size(); };
  edge.copy_attr("/site/a", "pin=true");
  CHECK(stored_pins() == 1);
  must((*this)["home"].ask<reply::Done>(request::Remove{target("/site"), true}));
  wait(1s);
  CHECK(stored_pins() == 0);
}

TEST_CASE_FIXTURE(Site, "pins that a folder lists in the copy's own record are kept, until they are taken off") {
  User& edge = (*this)["edge"];
  const Kid kid = must(edge.ask<reply::Stat>(request::Look{target("/site")})).kid;
  Disk folder;
  folder.restore(edge.host.disk.backup());
  core::Disk records(folder);
  records.put(core::StoreKey(core::Table::local, kid), record::Local{.pinned_objects = {"a", "b"}});
  folder.sync(records.seal());
  restore("edge", folder.backup());
  limit_cache("edge", 0);
  CHECK(edge.status().cache_bytes == 2000);

  edge.copy_attr("/site/a", "pin=false");
  limit_cache("edge", 0);
  CHECK(edge.status().cache_bytes == 1000);
}

TEST_CASE("the cache evicts what is coldest, and never what is pinned or unpublished") {
  Story story({"home", "edge"});
  story.limit_cache("edge", 3 * kMebibyte + 100);
  for (const std::string path : {"/pinned", "/hot", "/cold", "/new", "/draft"}) {
    story["home"].create(path, "policy=lww");
    story["home"].put(path, Bytes(kMebibyte, 'x'));
  }
  story["edge"].copy_attr("/draft", "publish=manual");
  story["edge"].put("/draft", "mine");
  story["edge"].copy_attr("/pinned", "pin=true");
  for (const std::string path : {"/pinned", "/hot", "/cold", "/hot", "/new"}) {
    story["edge"].get(path);
  }
  CHECK(story["edge"].status().cache_bytes == 3 * kMebibyte);
  CHECK(story.has_at_hand("edge", "/pinned"));
  CHECK(story.has_at_hand("edge", "/hot"));
  CHECK_FALSE(story.has_at_hand("edge", "/cold"));

  story.limit_cache("edge", 0);
  CHECK(story["edge"].status().cache_bytes == kMebibyte);
  CHECK(story["edge"].get("/draft") == "mine");
  story["edge"].copy_attr("/pinned", "pin=false");
  CHECK(story["edge"].status().cache_bytes == 0);
}

TEST_CASE("a file larger than the cache reads through, and a cold copy goes when its bytes have") {
  for (const std::uint64_t limit : {std::uint64_t{0}, kMebibyte}) {
    Story story({"home", "edge"});
    story.limit_cache("edge", limit);
    Bytes content;
    for (int i = 0; content.size() < 4 * kMebibyte; ++i) {
      content += std::to_string(i);
    }
    content.resize(4 * kMebibyte);
    story["home"].put("/cold", "small");
    story["home"].put("/large", content);
    story["edge"].get("/cold");
    CHECK((story["edge"].get("/large", {0, content.size()}) == content));
    CHECK(story["edge"].status().cache_bytes <= limit);
    story.wait(60s);
    CHECK(story["edge"].status().regions == (limit == 0 ? 1 : 2));
    CHECK(story["edge"].get("/cold") == "small");
  }
}

TEST_CASE("zeros that nobody wrote take no room in the cache") {
  Story story({"home", "edge"});
  story["home"].create("/sparse", "size=100GiB pin=true");
  story["edge"].sync("/sparse");
  CHECK(story["edge"].status().cache_bytes == 0);
}

TEST_CASE("evict hands children to the parent, keeps the copy's attributes, and leaves no token to wait out") {
  Story story({"home", "relay", "edge"});
  story["home"].create("/file", "fanout=1 lease=1m");
  story["home"].put("/file", "old");
  story["relay"].copy_attr("/file", "refresh=every:1h");
  story["edge"].get("/file");
  REQUIRE(story["edge"].parent("/file") == "relay");

  must(story["relay"].evict("/file"));
  CHECK(story["relay"].status().cache_bytes == 0);
  CHECK(story["edge"].parent("/file") == "home");
  CHECK(story.time_of([&] { story["home"].put("/file", "new"); }) < 1s);
  const auto own = must(story["relay"].ask<reply::Attributes>(request::Configure{target("/file"), true}));
  CHECK(*find_setting(own.settings, "refresh") == "every:1h");
}

TEST_CASE("after an eviction a server does not go back to an older version") {
  Story story({"a1", "b1", "b2"});
  story["a1"].create("/file", "policy=lww");
  story["b1"].copy_attr("/file", "refresh=manual parent=a1");
  story["a1"].put("/file", "new");
  story["b2"].copy_attr("/file", "parent=a1");
  REQUIRE(story["b2"].get("/file") == "new");
  story["b2"].copy_attr("/file", "parent=auto");
  must(story["b2"].evict("/file"));
  story.make_sites();
  story.wait(5s);
  CHECK(story["b2"].get("/file") == "new");
}

TEST_CASE("evict refuses what it must not drop, and in a bundle drops one folder's bytes") {
  Story story({"home", "edge"});
  story["home"].create("/site", "policy=lww publish=manual", RegionKind::bundle);
  for (const std::string name : {"in/a", "in/b", "out"}) {
    story["home"].put("/site/" + name, Bytes(1000, 'x'));
  }
  story["edge"].copy_attr("/site", "pin=true");
  story["edge"].sync("/site");
  CHECK(code_of(story["home"].evict("/site")) == ErrorCode::conflict);
  CHECK(code_of(story["edge"].evict("/site")) == ErrorCode::conflict);
  story["edge"].copy_attr("/site", "pin=false");
  must(story["edge"].evict("/site/in"));
  CHECK(story["edge"].status().cache_bytes == 1000);
  CHECK(code_of(story["edge"].evict("/site/missing")) == ErrorCode::not_found);

  story["edge"].put("/site/out", "draft");
  CHECK(code_of(story["edge"].evict("/site")) == ErrorCode::conflict);
  story["edge"].sync("/site");
  story["edge"].open("/site", OpenMode::read);
  CHECK(code_of(story["edge"].evict("/site")) == ErrorCode::unavailable);
}

TEST_CASE("many readers of the same missing pages cause one fetch, also through a relay") {
  Story story({"a1", "b1", "b2", "b3"});
  story.make_sites();
  story["a1"].create("/file", "policy=lww");
  story["a1"].put("/file", Bytes(200'000, 'x'));
  story.settle("/file");
  story.wait(10s);
  const auto from_home = [&] {
    return story.network.wire(0, 1).bytes_carried + story.network.wire(0, 2).bytes_carried +
           story.network.wire(0, 3).bytes_carried;
  };
  const std::uint64_t before = from_home();
  std::list<Task<reply::Data>> reads;
  for (std::uint64_t i = 0; i < 30; ++i) {
    reads.push_back(story.another_user_at("b" + std::to_string(i % 3 + 1))
                        .client.ask<reply::Data>(request::Get{target("/file"), i * 5000, 50'000}));
  }
  for (Task<reply::Data>& read : reads) {
    CHECK(must(story.world.finish(std::move(read))).bytes == Bytes(50'000, 'x'));
  }
  CHECK(from_home() - before < 220'000);
}

TEST_CASE("evicting a relay turns no write-back below it into a conflict") {
  Story story({"home", "relay", "edge"});
  story["home"].create("/file", "fanout=1 write=back publish=manual");
  story["relay"].get("/file");
  story["edge"].put("/file", "mine");
  REQUIRE(story["edge"].parent("/file") == "relay");
  must(story["relay"].evict("/file"));
  CHECK(story["home"].get("/file") == "mine");
}

TEST_CASE("a copy that is evicted after its home was restored loses none of its later writes") {
  Story story({"home", "edge"});
  story["home"].create("/log", "policy=append");
  story["edge"].append("/log", "a");
  story.settle("/log");
  const Disk::Image backup = story["home"].host.disk.backup();
  story["edge"].append("/log", "b");
  story.settle("/log");
  story.restore("home", backup);
  story.wait(15s);
  story.settle("/log");

  must(story["edge"].evict("/log"));
  story["edge"].append("/log", "c");
  story.settle("/log");
  CHECK(story["home"].get("/log") == "abc");
}

TEST_CASE("a follower that has gone holds the copy no longer, and has nothing more pushed to it") {
  Story story({"home", "edge"});
  story["home"].create("/log", "policy=append refresh=manual");
  {
    Client& follower = story.another_user_at("edge").client;
    const Task<reply::Records> waiting =
        follower.ask<reply::Records>(request::Follow{.target = target("/log"), .wait = true});
    story.wait(2s);
    follower.disconnect();
  }
  story.wait(3s);
  story["home"].append("/log", "x");
  story.wait(1s);
  CHECK(story["edge"].get("/log").empty());
  must(story["edge"].evict("/log"));
}

TEST_CASE("a directory that leads to a pinned copy is not evicted") {
  Story story({"home", "edge"});
  story["home"].put("/x/y/file", "x");
  story["edge"].copy_attr("/x/y/file", "pin=true");
  const Status refused = story["edge"].evict("/x");
  REQUIRE(code_of(refused) == ErrorCode::conflict);
  CHECK(refused.error().message.find("\"file\" in it is pinned") != std::string::npos);
}

}  // namespace
}  // namespace khazana::sim
