#include "kserver/core/admin/statistics.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

TEST_CASE("a full parent sends a joiner on to its children, and orphans find the home again") {
  Story story({"home", "a", "b", "c"});
  story["home"].create("/file", "policy=lww fanout=1");
  for (const char* server : {"a", "b", "c"}) {
    story[server].get("/file");
  }
  CHECK(Lines{story["a"].parent("/file"), story["b"].parent("/file"), story["c"].parent("/file")} ==
        Lines{"home", "a", "b"});

  story["a"].host.crash(true);
  story["home"].put("/file", "news");
  story.wait(10s);
  CHECK(story["c"].get("/file") == "news");
  CHECK(story["b"].parent("/file") == "home");
}

TEST_CASE("a region is found by its KID in a few round trips, however many servers there are") {
  Lines servers;
  for (int i = 0; i < 30; ++i) {
    servers.push_back("s" + std::to_string(i));
  }
  Story story(servers);
  for (const std::string home : {"s7", "s17", "s27"}) {
    const std::string path = "kid:" + to_string(story[home].create("/" + home, "policy=lww"));
    CHECK(story.time_of([&] { story["s1"].get(path); }) < 600ms);
  }
  CHECK(code_of(story["s1"].try_get("kid:" + to_string(Kid{1, 2}))) == ErrorCode::not_found);
}

TEST_CASE("a copy that the log no longer reaches gets the net change") {
  Story story({"home", "edge"}, {.log_commits = 2, .catalog_objects = 2});
  story["home"].create("/site", "policy=lww", RegionKind::bundle);
  for (const std::string name : {"a", "b", "c", "d"}) {
    story["home"].put("/site/" + name, Bytes(100'000, 'x'));
    story["edge"].sync("/site");
    story["edge"].get("/site/" + name);
  }
  story["edge"].host.crash();
  must(story["home"].ask<reply::Done>(request::Remove{target("/site/b")}));
  for (int i = 0; i < 10; ++i) {
    story["home"].put("/site/c", std::to_string(i));
  }

  story["edge"].host.start();
  CHECK(story.traffic_of([&] {
    story["edge"].sync("/site");
    CHECK(story["edge"].get("/site/a").size() == 100'000);
    CHECK(code_of(story["edge"].try_get("/site/b")) == ErrorCode::not_found);
    CHECK(story["edge"].get("/site/c") == "9");
  }) < 20'000);
}

TEST_CASE("a message that takes longer to arrive than a link may be silent does not end the link") {
  Story story({"home", "edge"});
  story["home"].create("/file", "policy=lww pin=true");
  story["edge"].get("/file");
  story.network.wire(0, 1).bytes_per_second = 5000;

  CHECK(story.traffic_of([&] {
    story["home"].put("/file", Bytes(60'000, 'x'));
    story.wait(15s);
  }) < 80'000);
  CHECK(story["edge"].get("/file").size() == 60'000);
}

TEST_CASE("a copy catches up with more scattered writes than one message could list") {
  Story story({"home", "edge"});
  story["home"].create("/file", "size=1MiB");
  story["edge"].get("/file", {0, 1});
  request::Put scattered{.target = target("/file")};
  for (std::uint64_t offset = 0; offset < 300'000; offset += 2) {
    scattered.edits.push_back({.offset = offset, .length = 1});
    scattered.data += 'x';
  }
  for (int i = 0; i < 2; ++i) {
    must(story["home"].ask<reply::Written>(scattered));
  }

  CHECK(story.traffic_of([&] { CHECK(story["edge"].get("/file", {2, 3}) == "x"); }) < 1'000'000);
}

TEST_CASE("a server that comes back at a new address is found again") {
  Story story({"first", "home", "edge"});
  story["home"].create("/file", "lease=1s");
  story["edge"].get("/file");
  story["home"].host.crash();
  story["home"].host.options.address = "elsewhere:1";
  story["home"].host.start();

  story["edge"].put("/file", "found");
  CHECK(story["home"].get("/file") == "found");
}

TEST_CASE("a second server that runs from a copy of a live one's folder is refused, and told what to do") {
  Story story({"home", "edge"});
  Host& clone = story.add_host("clone", 100ms);
  clone.disk.restore(story["edge"].host.disk.backup());
  clone.start();
  story.wait(10s);

  CHECK(clone.failure().find("give each server a folder of its own") != std::string::npos);
  story["edge"].put("/file", "still here");
}

TEST_CASE("a server of another cluster is refused, and told what to do") {
  Story story({"home"});
  Host& stranger = story.add_host("stranger", 100ms);
  stranger.options.join.clear();
  REQUIRE(story.start_all());
  stranger.crash();
  stranger.options.join = {story["home"].host.options.address};
  stranger.start();
  story.wait(1s);

  CHECK(stranger.failure().find("start it with an empty data folder") != std::string::npos);
}

TEST_CASE("a member goes on when the server that it once joined is wiped, and founds another cluster") {
  Story story({"first", "member"});
  story["first"].host.crash();
  story["first"].host.disk.restore({});
  story["first"].host.start();
  story.wait(10s);
  CHECK(story["member"].host.is_up());

  story.restart("member");
  story.wait(10s);
  CHECK(story["member"].host.is_up());
}

TEST_CASE("with many regions in memory, lazy copies sleep at both ends, and wake up to date") {
  Story story({"home", "edge"}, {.awake_regions = 4});
  const auto loaded_at = [&](const char* server) { return story[server].host.server().statistics().loaded_regions; };
  story["home"].create("/eager", "policy=lww");
  story["edge"].get("/eager");
  for (int i = 0; i < 20; ++i) {
    story["home"].put(fmt::format("/{}", i), "old");
    story["edge"].get(fmt::format("/{}", i));
  }
  story.wait(1min);
  CHECK(loaded_at("edge") <= 6);
  CHECK(loaded_at("home") <= 8);

  story["home"].put("/eager", "pushed");
  for (int i = 0; i < 20; ++i) {
    CHECK(story.time_of([&] { story["home"].put(fmt::format("/{}", i), "new"); }) < 1s);
    CHECK(story["edge"].get(fmt::format("/{}", i)) == "new");
  }
  story.cut_off("edge");
  CHECK(story["edge"].get("/eager") == "pushed");
  story.restart("edge");
  story.wait(1s);
  CHECK(loaded_at("edge") <= 6);

  story.heal();
  for (int i = 0; i < 20; ++i) {
    must(story["home"].ask<reply::Done>(request::Remove{target(fmt::format("/{}", i))}));
  }
  story.wait(5min);
  CHECK(story["edge"].status().regions == 2);
}

TEST_CASE("after a crowd every unused copy sleeps, and then those that are opened stay awake") {
  Story story({"home", "edge"}, {.awake_regions = 16});
  const auto is_awake = [&](int file) {
    const request::Survey survey{target(fmt::format("/{}", file))};
    return must(story["home"].ask<reply::Tree>(survey)).copies.size() == 2;
  };
  for (int i = 0; i < 40; ++i) {
    story["home"].put(fmt::format("/{}", i), "bytes");
    story["edge"].get(fmt::format("/{}", i));
  }
  story.wait(5min);
  // The root, and two in their turn.
  CHECK(story["edge"].host.server().statistics().loaded_regions <= 3);

  for (int i = 0; i < 8; ++i) {
    story["edge"].get(fmt::format("/{}", i));
  }
  story.wait(5min);
  for (int i = 0; i < 8; ++i) {
    CHECK(is_awake(i));
  }
}

TEST_CASE("a directory gives back the names of copies that sleep, and stays in its tree") {
  Story story({"home", "edge"}, {.awake_regions = 4});
  story.set_link("home", "edge", 100ms);
  for (int i = 0; i < 10; ++i) {
    story["home"].put(fmt::format("/folder/{}", i), "bytes");
    story["edge"].get(fmt::format("/folder/{}", i));
  }
  const auto time_to_miss = [&] {
    return story.time_of([&] { CHECK(code_of(story["edge"].try_get("/folder/new")) == ErrorCode::not_found); });
  };
  CHECK(time_to_miss() >= 100ms);
  CHECK(time_to_miss() < 100ms);

  story.wait(1min);
  CHECK(must(story["home"].ask<reply::Tree>(request::Survey{target("/folder")})).copies.size() == 2);
  CHECK(time_to_miss() >= 100ms);
  story["home"].put("/folder/new", "made");
  CHECK(story["edge"].get("/folder/new") == "made");
}

TEST_CASE("a run through many regions keeps few in memory, but copies that are wanted again all stay awake") {
  Story story({"home", "edge"}, {.awake_regions = 16});
  const auto loaded_at = [&](const char* server) { return story[server].host.server().statistics().loaded_regions; };
  const auto read_all = [&] {
    for (int i = 0; i < 80; ++i) {
      CHECK(story["edge"].get(fmt::format("/{}", i)) == std::to_string(i));
    }
  };
  story.set_link("home", "edge", 2ms);
  for (int i = 0; i < 80; ++i) {
    story["home"].put(fmt::format("/{}", i), std::to_string(i));
  }
  CHECK(loaded_at("home") <= 16);
  read_all();
  CHECK(loaded_at("edge") <= 16);
  CHECK(loaded_at("home") <= 32);

  read_all();
  read_all();
  CHECK(loaded_at("edge") == 81);
}

TEST_CASE("a thousand idle regions cost no more traffic than one") {
  Story story({"home", "edge"});
  const auto add_region = [&](int number) {
    const std::string path = "/" + std::to_string(number);
    story["home"].create(path,
                         std::array{"policy=strict", "policy=lww", "policy=append", "policy=trip"}.at(number % 4));
    story["home"].append(path, "x");
    story["edge"].get(path);
  };
  add_region(0);
  story.wait(10s);
  const std::uint64_t with_one = story.traffic_of([&] { story.wait(60s); });
  for (int number = 1; number < 1000; ++number) {
    add_region(number);
  }
  story.wait(10s);
  const std::uint64_t with_many = story.traffic_of([&] { story.wait(60s); });
  MESSAGE("in a minute, one idle region costs ", with_one, " bytes, and a thousand ", with_many);
  CHECK(with_many < with_one * 103 / 100);
}

}  // namespace
}  // namespace khazana::sim
