#include "tests/cluster/conit/graphs.h"

namespace khazana::testing {
namespace {

TEST_CASE("cycles and shared objects keep their identity at another site, and through eviction") {
  Cluster cluster{"home", "edge"};
  const Site home(cluster["home"]);
  const Ref<Node> ring = home.make_list(3);
  ring->next->next.write().next = ring;
  const Ref<Node> never_reached = home.cache.make(Node{9, ring});
  must(home.conit.set_root("list", ring));
  must(home.conit.set_root("second", ring->next));
  must(home.conit.commit());
  CHECK(home.stored_objects() == 3);
  CHECK(home.list() == ring);

  const Site edge(cluster["edge"]);
  const Ref<Node> first = edge.list();
  const Ref<Node> second = must(edge.cache.find<Node>("/graph", "second"));
  CHECK(first->next == second);
  CHECK(second->next->next == first);
  CHECK(!must(edge.conit.root<Node>("third")));

  must(edge.conit.evict());
  CHECK(!edge.conit.is_resident());
  CHECK(edge.cache.counts().memory_bytes == 0);
  CHECK(second->value == 2);
  CHECK(edge.conit.is_resident());
  CHECK(edge.list()->next == second);
}

TEST_CASE("a reference to another conit's root faults that conit in when it is followed, and sees it change") {
  Cluster cluster{"home"};
  const Site writer(cluster["home"]);
  const Conit other = must(writer.cache.open_or_create("/other"));
  const Ref<Node> theirs = writer.make_list(2);
  must(other.set_root("list", theirs));
  must(writer.conit.set_root("list", writer.cache.make(Node{7, theirs})));
  CHECK(contains(message_of(writer.conit.commit()), "commit that one first"));
  must(other.commit());
  must(writer.conit.commit());
  CHECK(writer.stored_objects() == 1);

  const Site reader(cluster["home"]);
  CHECK(reader.list()->value == 7);
  CHECK(!must(reader.cache.open("/other")).is_resident());
  CHECK(reader.values() == Values{7, 1, 2});
  CHECK(reader.list()->next == must(reader.cache.find<Node>("/other", "list")));
  must(other.transact([&] { theirs->next.write().value = 5; }));
  CHECK(reader.values() == Values{7, 1, 5});

  const auto link_inside = [&] { writer.list().write().next = theirs->next; };
  CHECK(contains(message_of(writer.conit.transact(link_inside)), "not got as one of its roots"));
  const auto write_across = [&] { theirs.write().value = 0; };
  CHECK(contains(message_of(writer.conit.transact(write_across)), "another conit's transact"));
  CHECK(code_of(writer.conit.set_root("stolen", theirs)) == ErrorCode::invalid);
  CHECK(reader.values() == Values{7, 1, 5});
}

TEST_CASE("misuse of a conit is refused with its cause") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  site.store_list(1);
  const Conit& conit = site.conit;
  CHECK(contains(message_of(conit.read([&] { return site.list()->next->value; })), "null Ref"));
  CHECK(contains(message_of(conit.read([&] { site.list().write().value = 2; })), "use transact"));
  CHECK(contains(message_of(conit.read([&] { return conit.evict(); })), "inside read or transact"));
  for (const std::string& name : {std::string(), std::string("a/b"), std::string(".."), std::string(256, 'x')}) {
    CHECK(contains(message_of(conit.set_root(name, site.list())), "cannot name a root"));
  }
  CHECK(contains(message_of(conit.transact([&] { return conit.set_root("list", site.make_list(150'000)); })),
                 "at most 150000 objects"));
  site.list().write().value = 3;
  CHECK(contains(message_of(conit.transact([] {})), "commit or evict it first"));
  CHECK(site.values() == Values{3});

  CHECK(code_of(site.cache.open("/missing")) == ErrorCode::not_found);
  must(site.client.replace("/file", "text", {.create = Creation()}));
  CHECK(contains(message_of(site.cache.open("/file")), "a conit is a bundle"));
  must(site.client.alloc_region("/site", {.kind = Kind::bundle}));
  must(site.client.replace("/site/index.html", "<p>"));
  CHECK(contains(message_of(must(site.cache.open("/site")).touch()), "it is not a conit"));
  const Conit log = must(site.cache.open_or_create("/log", {{"policy", "append"}}));
  CHECK(contains(message_of(log.transact([] {})), "its policy is append"));
}

TEST_CASE("a new root can be displaced before its commit, and joins behind the next") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  must(site.conit.transact([&] {
    must(site.conit.set_root("list", site.cache.make(Node{1})));
    return site.conit.set_root("list", site.cache.make(Node{2, site.list()}));
  }));
  CHECK(site.values() == Values{2, 1});
}

TEST_CASE("a Conit that is the last of its cache can be assigned to") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  site.store_list(1);
  Conit conit = must(ConitCache(site.client).open("/graph"));
  const Ref<Node> orphan = must(conit.root<Node>("list"));
  conit = site.conit;
  CHECK(must(conit.root<Node>("list")) == site.list());
  CHECK_THROWS_AS(std::ignore = orphan->value, ConitError);
}

TEST_CASE("a commit refuses a Ref from another cache, through which a later one would write only there") {
  Cluster cluster{"home"};
  const Site one(cluster["home"]);
  const Site two(cluster["home"]);
  one.store_list(3);
  const Ref<Node> third = two.list()->next->next;
  CHECK(contains(message_of(one.conit.transact([&] { one.list().write().next = third; })), "another ConitCache"));
  CHECK(one.values() == Values{1, 2, 3});
}

/// Node, for a program that throws its own kind of exception.
struct FussyNode : Node {
  struct Distaste {};

  template <class Archive>
  void serialize(Archive& archive) {
    archive(value);
    throw Distaste();
  }
};

struct BeforeFussyNode {
  static constexpr const char* kConitName = "Node";
  int value = 0;
  Ref<FussyNode> next;
  std::string text;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(value, next, text);
  }
};

TEST_CASE("an object whose loading throws is never seen half read") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  site.store_list(2);
  const Ref<FussyNode> second = must(site.conit.root<BeforeFussyNode>("list"))->next;
  CHECK_THROWS_AS(std::ignore = second->value, FussyNode::Distaste);
  CHECK_THROWS_AS(std::ignore = second->value, FussyNode::Distaste);
}

TEST_CASE("a Ref that outlives its cache throws") {
  Cluster cluster{"home"};
  Ref<Node> stored;
  Ref<Node> unstored;
  {
    const Site site(cluster["home"]);
    site.store_list(2);
    stored = site.list();
    unstored = site.cache.make(Node{1, stored});
  }
  CHECK_THROWS_AS(std::ignore = stored->value, ConitError);
  CHECK_THROWS_AS(std::ignore = unstored.write(), ConitError);
}

TEST_CASE("a name is remembered for max_age, and a conit is not asked about within it") {
  Cluster cluster{"home"};
  const Site writer(cluster["home"]);
  writer.store_list(1);
  const Site patient(cluster["home"], {}, {.max_age = std::chrono::hours(1)});
  CHECK(patient.values() == Values{1});
  writer.store_list(2);
  must(writer.client.move("/graph", "/moved"));
  CHECK(must(patient.cache.find<Node>("/graph", "list")) == patient.list());
  CHECK(patient.values() == Values{1});
  must(patient.conit.fault());
  CHECK(patient.values() == Values{1, 2});
  CHECK(code_of(writer.cache.open("/graph")) == ErrorCode::not_found);
}

}  // namespace
}  // namespace khazana::testing
