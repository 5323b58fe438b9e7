#include "tests/cluster/conit/graphs.h"

namespace khazana::testing {
namespace {

Version version_at(const Site& site) { return must(site.client.stat(site.conit.kid())).region_version; }

/// Returns when the site's server has found that `lost` is not in its home's history.
void wait_for_fork(const Site& site, Version lost) {
  Inbox<Changes> batches;
  const Subscription watching = must(site.client.snoop_region(site.conit.kid(), {.since = lost}, batches.callback()));
  while (!must(batches.take()).incomplete) {
  }
}

TEST_CASE("a refresh takes in every page of a long list of changes, whether they are committed or tentative") {
  constexpr int kMoreThanAPage = 6000;
  Cluster cluster{"home", "edge"};
  const Site home(cluster["home"], {{"policy", "lww"}});
  home.store_list(1);
  std::string server;
  SUBCASE("committed") { server = "home"; }
  SUBCASE("tentative") { server = "edge"; }
  const Site writer(cluster[server]);
  const Site reader(cluster[server]);
  REQUIRE(reader.values() == Values{1});
  const Version seen = version_at(reader);
  if (server == "edge") {
    cluster["home"].kill();
  }

  must(writer.conit.transact([&] {
    must(writer.conit.set_root("passing", writer.list()));
    writer.list().write().next = writer.make_list(kMoreThanAPage);
  }));
  must(writer.conit.transact([&] {
    must(writer.conit.remove_root("passing"));
    writer.list()->next.write().text = "longer than the first page says";
    return writer.conit.set_root("list", writer.cache.make(Node{-1, writer.list()}));
  }));
  REQUIRE(must(reader.client.read_changes(reader.conit.kid(), {.since = seen})).more);

  CHECK(reader.values() == writer.values());
  CHECK(reader.list()->value == -1);
  CHECK(reader.list()->next->next->text == "longer than the first page says");
  CHECK(!must(reader.conit.root<Node>("passing")));
}

TEST_CASE("open conits follow a home that is restored, whether it is then behind them, level or ahead") {
  for (const int commits_after_restore : {0, 1, 2}) {
    INFO(commits_after_restore);
    Cluster cluster{"home", "edge"};
    const Site home(cluster["home"], {{"policy", "lww"}, {"write", "through"}});
    const Site edge(cluster["edge"]);
    home.store_list(3);
    must(home.client.backup(cluster.files().path("backup")));
    const Ref<Node> added = home.cache.make(Node{4});
    must(home.conit.transact([&] {
      home.list()->next.write() = Node{20, added};
      return home.conit.set_root("added", added);
    }));
    must(edge.client.sync(edge.conit.kid()));
    REQUIRE(edge.values() == Values{1, 20, 4});
    const Ref<Node> second = edge.list()->next;

    cluster["edge"].kill();
    cluster["home"].kill();
    cluster["home"].run("rm -r home; mv backup home");
    cluster["home"].restart();
    const Site restorer(cluster["home"]);
    for (int i = 0; i < commits_after_restore; ++i) {
      must(restorer.conit.transact([&] { ++restorer.list().write().value; }));
    }
    const int first = 1 + commits_after_restore;
    CHECK(home.values() == Values{first, 2, 3});
    CHECK(!must(home.conit.root<Node>("added")));
    const auto lost = home.conit.read([&] { return added->value; });
    REQUIRE(code_of(lost) == ErrorCode::not_found);
    CHECK(lost.error().reason == Reason::missing);

    cluster["edge"].restart();
    must(edge.client.sync(edge.conit.kid()));
    must(edge.conit.transact([&] { second.write().value += 100; }));
    CHECK(home.values() == Values{first, 102, 3});
    CHECK(!must(home.client.conflicts("/graph")).empty());
  }
}

TEST_CASE("after a takeover, a commit at the old home that was made on lost history is refused") {
  Cluster cluster{"old", "new"};
  const Site old(cluster["old"], {{"policy", "strict"}, {"lease", "1s"}});
  const Site heir(cluster["new"]);
  old.store_list(3);
  REQUIRE(heir.values() == Values{1, 2, 3});
  cluster["new"].kill();
  must(old.conit.transact([&] { old.list()->next.write().value = 20; }));
  const Version lost = version_at(old);
  old.list().write().value = old.list()->next->value + 1;
  cluster["old"].kill();

  cluster["new"].restart();
  must(heir.client.rehome(heir.conit.kid(), {.force = true}));
  must(heir.conit.transact([&] { heir.list()->next->next.write().value = 30; }));
  cluster["old"].restart();
  wait_for_fork(old, lost);

  CHECK(code_of(old.conit.commit()) == ErrorCode::conflict);
  CHECK(old.values() == Values{1, 2, 30});
  must(old.conit.transact([&] { old.list().write().value = old.list()->next->value + 1; }));
  CHECK(heir.values() == Values{3, 2, 30});
}

}  // namespace
}  // namespace khazana::testing
