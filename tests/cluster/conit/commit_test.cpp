#include <csignal>

#include "tests/cluster/conit/graphs.h"

namespace khazana::testing {
namespace {

const std::vector<Attributes> kEveryWay{{{"policy", "strict"}},
                                        {{"policy", "strict"}, {"write", "back"}},
                                        {{"policy", "lww"}},
                                        {{"policy", "lww"}, {"write", "through"}},
                                        {{"policy", "trip"}, {"delta", "1h"}}};

std::string way_of(Attributes attributes) { return attributes["policy"] + ' ' + attributes["write"]; }

TEST_CASE("a commit sends only the dirty objects, and a refresh fetches only those") {
  for (const Attributes& attributes : kEveryWay) {
    Cluster cluster{"home", "a", "b"};
    INFO(way_of(attributes));
    const Site home(cluster["home"], attributes);
    home.store_list(50);
    const Site a(cluster["a"]);
    const Site b(cluster["b"]);
    CHECK(b.values().size() == 50);
    CHECK(b.cache.counts().objects_fetched == 51);

    must(a.conit.transact([&] { a.list().write().next = a.cache.make(Node{-1, a.list()->next->next}); }));
    CHECK(a.cache.counts().objects_sent == 2);
    must(a.client.sync("/graph"));
    must(b.client.sync("/graph"));
    Values values = b.values();
    CHECK(values == a.values());
    values.resize(3);
    CHECK(values == Values{1, -1, 3});
    CHECK(b.cache.counts().objects_fetched == 53);
  }
}

TEST_CASE("a conflicting commit says so and drops its changes, and the same Refs then show the winner's") {
  for (const Attributes& attributes : kEveryWay) {
    Cluster cluster{"home", "edge"};
    INFO(way_of(attributes));
    const Site home(cluster["home"], attributes);
    home.store_list(2);
    const Site edge(cluster["edge"]);
    const Ref<Node> first = edge.list();
    const Ref<Node> added = edge.cache.make(Node{30});
    first.write().value = 10;
    first->next.write().next = added;

    must(home.conit.transact([&] { home.list()->next.write().value = 20; }));
    if (attributes == Attributes{{"policy", "lww"}}) {
      must(edge.client.sync("/graph"));  // Only this server judges such a commit.
    }
    CHECK(code_of(edge.conit.commit()) == ErrorCode::conflict);
    CHECK(!edge.conit.is_dirty());
    CHECK(first->next->value == 20);
    CHECK(edge.values() == Values{1, 20});

    must(edge.conit.transact([&] { first->next.write().next = added; }));
    must(edge.client.sync("/graph"));
    CHECK(home.values() == Values{1, 20, 30});
    CHECK(must(home.client.conflicts("/graph")).empty());
  }
}

TEST_CASE("the home refuses a commit that was made on an old copy, and transact then makes it again") {
  for (const Attributes& attributes : {kEveryWay[3], kEveryWay[4]}) {
    Cluster cluster{"home", "edge"};
    INFO(way_of(attributes));
    const Site home(cluster["home"], attributes);
    home.store_list(1);
    const Site edge(cluster["edge"]);
    int calls = 0;
    const int result = must(edge.conit.transact([&] {
      if (++calls == 1) {
        must(home.conit.transact([&] { home.list().write().value += 10; }));
      }
      return edge.list().write().value += 100;
    }));
    CHECK(calls == 2);
    CHECK(result == 111);
    CHECK(edge.cache.counts().conflicts == 1);
    CHECK(home.values() == Values{111});
  }
}

TEST_CASE("where only the home can see a conflict, Refs show the winner's too") {
  Cluster cluster{"home", "edge"};
  const Site home(cluster["home"], {{"policy", "lww"}, {"write", "through"}});
  home.store_list(1);
  const Site edge(cluster["edge"], {}, {.patience = Duration::zero()});
  cluster["edge"].run("kctl copy-attr /graph refresh=manual");
  const Ref<Node> first = edge.list();
  const auto race = [&] {
    first.write().value = 10;
    must(home.conit.transact([&] { home.list().write().value = 20; }));
  };

  SUBCASE("after commit") {
    race();
    CHECK(code_of(edge.conit.commit()) == ErrorCode::conflict);
  }
  SUBCASE("after transact has given up") { CHECK(code_of(edge.conit.transact(race)) == ErrorCode::conflict); }
  CHECK(first->value == 20);
}

TEST_CASE("after a commit whose outcome is unknown, Refs show what became of it") {
  Cluster cluster{"home", "edge"};
  const Site home(cluster["home"], {{"policy", "trip"}, {"delta", "1h"}});
  home.store_list(1);
  const Client client =
      must(Client::connect({.server = cluster["edge"].address(), .timeout = std::chrono::seconds(3)}));
  const ConitCache cache(client);
  const Conit conit = must(cache.open("/graph"));
  const Ref<Node> first = must(conit.root<Node>("list"));

  // The commit waits in the paused home's socket.
  const Status sent = conit.transact([&] {
    ++first.write().value;
    cluster["home"].process().signal(SIGSTOP);
  });
  cluster["home"].process().signal(SIGCONT);
  REQUIRE(code_of(sent) == ErrorCode::unknown);
  CHECK(!conit.is_resident());
  must(Site(cluster["edge"]).client.sync("/graph"));
  CHECK(Values{first->value} == home.values());
}

TEST_CASE("a transaction that reads another conit gives up its lock, and still loses no update") {
  Cluster cluster{"home"};
  const Site one(cluster["home"]);
  const Site two(cluster["home"]);
  one.store_list(1);
  const Conit other = must(one.cache.open_or_create("/other"));
  int calls = 0;
  must(one.conit.transact([&] {
    one.list().write().value += 100;
    must(other.touch());
    if (++calls == 1) {
      must(two.conit.transact([&] { two.list().write().value += 10; }));
    }
  }));
  CHECK(two.values() == Values{111});
}

TEST_CASE("a function that fails or throws commits nothing, and is not called again") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  site.store_list(1);
  int calls = 0;
  const auto refuse = [&]() -> Status {
    site.list().write().value = ++calls + 1;
    return fail(ErrorCode::conflict, "too dear");
  };
  CHECK(message_of(site.conit.transact(refuse)) == "too dear");
  const auto give_up = [&] { throw std::out_of_range(message_of(refuse())); };
  CHECK_THROWS_AS(std::ignore = site.conit.transact(give_up), std::out_of_range);
  CHECK(calls == 2);
  CHECK(site.values() == Values{1});
  Site(cluster["home"]).store_list(2);
  CHECK(site.values() == Values{1, 2});
}

TEST_CASE("under lww, sites commit without their home, and an object that loses is kept as a conflict") {
  Cluster cluster{"home", "a", "b"};
  const Site home(cluster["home"], {{"policy", "lww"}});
  home.store_list(3);
  const Site a(cluster["a"]);
  const Site b(cluster["b"]);
  REQUIRE(a.values() == b.values());
  cluster["home"].kill();
  cluster["b"].kill();
  must(a.conit.transact([&] { a.list().write().value = 10; }));
  must(a.conit.transact([&] { a.list()->next.write().value = 20; }));
  CHECK(Site(cluster["a"]).values() == Values{10, 20, 3});
  cluster["a"].kill();

  cluster["home"].restart();
  must(home.conit.transact([&] {
    home.list().write().value = -1;
    home.list()->next->next.write().value = -3;
  }));
  cluster["a"].restart();
  must(a.client.sync("/graph"));
  CHECK(a.values() == Values{10, 20, -3});
  CHECK(home.values() == Values{10, 20, -3});
  CHECK(must(home.client.conflicts("/graph")).size() == 1);
}

TEST_CASE("a root comes back if the home refuses its removal, even in a cache that never saw it") {
  Cluster cluster{"home", "edge"};
  const Site home(cluster["home"], {{"policy", "lww"}});
  home.store_list(2);
  const Site remover(cluster["edge"]);
  const Site latecomer(cluster["edge"]);
  REQUIRE(remover.values() == Values{1, 2});
  cluster["home"].kill();
  must(remover.conit.transact([&] { return remover.conit.remove_root("list"); }));
  CHECK(latecomer.values().empty());
  cluster["edge"].kill();

  cluster["home"].restart();
  must(home.client.set_attr("/graph", {{"policy", "trip"}}));
  cluster["edge"].restart();
  must(remover.client.sync("/graph"));
  CHECK(remover.values() == Values{1, 2});
  CHECK(must(latecomer.conit.collect()) == 0);
  CHECK(latecomer.values() == Values{1, 2});
}

TEST_CASE("a refresh whose server has lost the log compares versions, and still fetches only what changed") {
  Cluster cluster{"home", "edge"};
  const Site home(cluster["home"], {{"policy", "lww"}, {"write", "through"}});
  home.store_list(20);
  const Site edge(cluster["edge"]);
  CHECK(edge.values().size() == 20);
  cluster["edge"].kill();
  cluster["edge"].restart();
  must(cluster["edge"].connect().evict("/graph"));
  must(home.conit.transact([&] { home.list()->next.write() = Node{5}; }));
  CHECK(must(home.conit.collect()) == 18);
  CHECK(edge.values() == Values{1, 5});
  CHECK(edge.cache.counts().objects_fetched == 22);
}

}  // namespace
}  // namespace khazana::testing
