#include <algorithm>
#include <map>

#include "kserver/core/admin/statistics.h"
#include "kserver/core/storage/disk.h"
#include "tests/unit/core/story.h"

namespace khazana::sim {
namespace {

using JoinLists = std::map<std::string, Lines>;

/// New servers that are not yet started, each with the servers that it is to join.
class NewServers : public Cluster {
 public:
  explicit NewServers(const JoinLists& lists) : Cluster(1) {
    for (const auto& [name, list] : lists) {
      Host& host = add_host(name, 100ms);
      host.other_addresses = {name + ".example:7400"};
      host.options.join.clear();
      for (const std::string& listed : list) {
        host.options.join.push_back(listed + ":7400");
      }
    }
  }

  Host& operator[](std::string_view name) { return *std::ranges::find(hosts, name, &Host::name); }

  /// The names of those that have founded a cluster.
  Lines founders() {
    Lines names;
    for (Host& host : hosts) {
      const auto identity = core::Disk(host.disk).get<record::Identity>(core::StoreKey(core::Table::identity));
      if (identity && identity->root_home == identity->id) {
        names.push_back(host.name);
      }
    }
    return names;
  }
};

/// Its problems of that kind, joined.
std::string problem_at(const Host& host, std::string_view kind) {
  REQUIRE_MESSAGE(host.is_up(), host.failure());
  std::string texts;
  for (const reply::Problem& problem : host.server().statistics().problems) {
    texts += problem.kind == kind ? problem.text : "";
  }
  return texts;
}

std::string log_of(const Host& host) { return fmt::to_string(fmt::join(host.warnings(), "\n")); }

void check_says(const std::string& text, const std::string& part) {
  CHECK_MESSAGE(text.find(part) != std::string::npos, "\"", part, "\" is not in: ", text);
}

const std::string kNoWrites = "Acknowledged writes that only this folder holds: none.";
const Lines kAllThree{"c", "a.example", "b"};
const JoinLists kOneList{{"a", kAllThree}, {"b", kAllThree}, {"c", kAllThree}};

TEST_CASE("servers with one join list make one cluster, in whichever order they start") {
  Lines order{"a", "b", "c"};
  do {
    NewServers servers(kOneList);
    for (const std::string& name : order) {
      CHECK(servers.founders().empty());
      servers[name].start();
      servers.world.run_for(10s);
    }
    CHECK(std::ranges::all_of(servers.hosts, &Host::is_ready));
    CHECK(servers.founders() == Lines{"a"});
    User(servers, servers["c"]).put("/file", "text");
    CHECK(User(servers, servers["b"]).get("/file") == "text");
    CHECK(servers["a"].server().statistics().problems.empty());
  } while (std::ranges::next_permutation(order).found);
}

TEST_CASE("join lists that differ make one cluster, founded by the first of those that all lead to") {
  const std::vector<std::pair<JoinLists, std::string>> cases{
      {{{"a", {"a.example"}}}, "a"},
      {{{"a", {"b"}}, {"b", {"b"}}}, "b"},
      {{{"a", {"b"}}, {"b", {"a"}}}, "a"},
      {{{"a", {"b"}}, {"b", {"c"}}, {"c", {"d"}}, {"d", {"a"}}}, "a"},
      {{{"a", {"a", "b"}}, {"b", {"a", "b", "c"}}, {"c", {"b", "c"}}}, "a"},
      {{{"a", {"a", "b", "c"}}, {"b", {"b", "c"}}, {"c", {"c", "b", "b.example"}}}, "b"},
      {{{"a", {"a", "b", "c"}}, {"b", {"a", "b", "c"}}, {"c", {}}}, "c"}};
  for (const auto& [lists, founder] : cases) {
    NewServers servers(lists);
    CHECK(servers.start_all());
    CHECK(servers.founders() == Lines{founder});
  }
}

TEST_CASE("a server that lists only itself stops dialling once it has founded") {
  NewServers servers(JoinLists{{"a", {"a.example"}}});
  REQUIRE(servers.start_all());
  servers.world.run_for(10s);
  const auto& loopback = servers.network.wire(servers["a"].machine, servers["a"].machine);
  const std::uint64_t before = loopback.bytes_carried;
  servers.world.run_for(1min);
  CHECK(loopback.bytes_carried == before);
}

TEST_CASE("a server that cannot dial its own address still knows it in the list") {
  NewServers servers({{"a", {"a", "b"}}, {"b", {"a.example", "b"}}});
  servers["a"].behind_nat = true;
  CHECK(servers.start_all());
  CHECK(servers.founders() == Lines{"a"});
}

TEST_CASE("while a listed server is missing, the others wait and say for which") {
  NewServers servers({{"a", {"a", "b"}}, {"b", {"a", "b", "c"}}, {"c", {"b"}}});
  servers["a"].start();
  servers["b"].start();
  servers.world.run_for(1h);

  CHECK(servers.founders().empty());
  check_says(problem_at(servers["b"], "not_joined"), "it waits for c:7400 (");
  check_says(log_of(servers["b"]), "cannot join c:7400");
  check_says(problem_at(servers["a"], "not_joined"), "b is new too, and waits for c:7400");
  CHECK(log_of(servers["a"]) == "cannot join yet: b is new too, and waits for c:7400");
  CHECK(servers.start_all());
}

/// Answers as a server of the first release does before it has joined.
class ReleasedNewServer final : public Node {
 public:
  explicit ReleasedNewServer(Network& network) : Node("old", 9), network_(network) {
    network.listen("old:7400", *this);
  }

  void on_message(ConnectionId connection, Message /*hello*/) override {
    network_.send(connection, Refusal{{ErrorCode::unavailable, "old has not joined a cluster yet"}},
                  core::Lane::control);
    network_.close(connection);
  }
  void on_closed(ConnectionId /*connection*/) override {}

 private:
  Network& network_;
};

TEST_CASE("a new server that does not say whom it is to join is waited for") {
  NewServers servers({{"a", {"a", "old"}}});
  ReleasedNewServer old(servers.network);
  servers["a"].start();
  servers.world.run_for(1min);

  CHECK(servers.founders().empty());
  check_says(problem_at(servers["a"], "not_joined"), "only without --join");
}

TEST_CASE("a rebuilt server with the common list joins its cluster, and waits for it if it is down") {
  NewServers servers(kOneList);
  REQUIRE(servers.start_all());
  servers.world.run_for(5s);
  // So soon that the others still have their links to it.
  servers["c"].crash(true);
  servers["c"].disk.restore({});
  REQUIRE_MESSAGE(servers.start_all(), servers["c"].failure());
  CHECK(servers.founders() == Lines{"a"});

  for (Host& host : servers.hosts) {
    host.crash();
  }
  for (const char* name : {"a", "c"}) {
    servers[name].disk.restore({});
    servers[name].start();
  }
  servers.world.run_for(1min);
  CHECK(!servers["a"].is_ready());
  CHECK(servers.start_all());
  CHECK(servers.founders().empty());
  servers.world.run_for(10s);
  check_says(problem_at(servers["a"], "peer_down"), "kctl rehome -r --force --from a /");
}

TEST_CASE("a new server does not join a cluster that calls its address") {
  Story story({"other", "old"});
  Host& host = story["old"].host;
  host.options.name = "new";
  host.options.join = {"wanted:7400"};
  story.restore("old", {});
  story.wait(1min);
  CHECK(!host.is_ready());
  CHECK(story["other"].status().peers.size() == 1);

  Host& wanted = story.add_host("wanted", 100ms);
  wanted.options.join.clear();
  REQUIRE(story.start_all());
  CHECK(story["old"].home_of("/") == "wanted");
}

TEST_CASE("a founder that is rebuilt on an empty disk is told, as is its old cluster, until that is mended") {
  Story story({"first", "member"});
  const Disk::Image backup = story["first"].host.disk.backup();
  const Host& first = story["first"].host;
  Host& member = story["member"].host;
  story["member"].put("/kept", "text");
  story.restore("first", {});
  story.wait(10s);

  for (const std::string& text : {problem_at(first, "other_cluster"), log_of(first)}) {
    check_says(text, "restore its backup, or start it with an empty data folder and --join member:7400");
    check_says(text, kNoWrites);
  }
  for (const std::string& text : {problem_at(member, "other_cluster"), log_of(member)}) {
    check_says(text, "the server at first:7400 belongs to another cluster");
    check_says(text, "1 region that it is the home of: /kept (kid:");
  }
  story.another_user_at("first").put("/since", "text");
  check_says(problem_at(first, "other_cluster"), "/since (kid:");

  story["first"].host.other_addresses = member.options.join = {"first.example:7400"};
  story.restart("first");
  story.restart("member");
  story.wait(10min);
  CHECK(!problem_at(member, "other_cluster").empty());
  CHECK(first.warnings().size() == 2);

  story.restore("first", backup);
  story.wait(30s);
  CHECK(problem_at(first, "other_cluster").empty());
  CHECK(problem_at(member, "other_cluster").empty());
}

TEST_CASE("a server that is sent to another cluster says what only it holds, and that cluster has no problem") {
  Story story({"home"});
  Host& stranger = story.add_host("stranger", 100ms);
  stranger.options.join.clear();
  REQUIRE(story.start_all());
  User user(story, stranger);
  for (int i = 0; i < 20; ++i) {
    user.put(fmt::format("/line\nbreak{}", i), "text");
  }
  stranger.crash();
  stranger.options.join = {"home:7400"};
  stranger.start();
  story.wait(2s);

  check_says(stranger.failure(), "21 regions that it is the home of: ");
  check_says(stranger.failure(), " and 13 more");
  CHECK(stranger.failure().find('\n') == std::string::npos);
  CHECK(story["home"].status().problems.empty());
}

TEST_CASE("a server that was retired in its absence names its regions and its tentative updates") {
  Story story({"a", "away"});
  const Kid own = story["away"].create("/docs/own");
  const Kid log = story["a"].create("/log", "policy=append");
  story["away"].copy_attr("/log", "publish=manual");
  story["away"].append("/log", "one");
  story["away"].append("/log", "two");
  Host& away = story["away"].host;
  away.crash();
  must(story["a"].ask<reply::Done>(request::Retire{"away", true}));
  away.start();
  story.wait(2s);

  check_says(away.failure(), "has been retired");
  check_says(away.failure(), fmt::format("/docs/own (kid:{})", to_string(own)));
  check_says(away.failure(), fmt::format("2 tentative updates, to /log (kid:{})", to_string(log)));
  check_says(away.failure(), "copies of 2 regions of a,");
}

TEST_CASE("a server that is retired with nothing of its own says so, at every start") {
  Story story({"a", "leaver"});
  must(story["a"].ask<reply::Done>(request::Retire{"leaver"}));
  Host& leaver = story["leaver"].host;
  story.wait(1s);
  check_says(leaver.failure(), kNoWrites);
  story.cut_off("leaver");
  leaver.start();
  story.wait(1s);
  check_says(leaver.failure(), kNoWrites);
}

TEST_CASE("a server whose name is taken, or whose folder is a copy, says what it holds") {
  Story story({"a", "b"});
  story["b"].put("/file", "text");
  Host& clone = story.add_host("clone", 100ms);
  clone.disk.restore(story["b"].host.disk.backup());
  clone.start();
  story.wait(10s);
  check_says(clone.failure(), "home of: /file (kid:");

  for (const std::string name : {"a", "b"}) {
    clone.disk.restore({});
    clone.options.name = name;
    clone.start();
    story.wait(10s);
    check_says(clone.failure(), fmt::format("a server named {}; choose another --name. {}", name, kNoWrites));
  }
}

}  // namespace
}  // namespace khazana::sim
