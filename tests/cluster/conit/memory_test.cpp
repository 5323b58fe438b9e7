#include "tests/cluster/conit/graphs.h"

namespace khazana::testing {
namespace {

/// Its `token` is not stored, so the token's count says how many of these are alive.
struct Counted {
  std::shared_ptr<int> token;
  Ref<Counted> next;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(next);
  }
};

TEST_CASE("the conits that were used longest ago are evicted, but never a dirty one") {
  Cluster cluster{"home"};
  const Site site(cluster["home"], {}, {.memory_bytes = 500'000});
  std::vector<Conit> conits;
  std::vector<Ref<Node>> roots;
  for (int i = 0; i < 8; ++i) {
    conits.push_back(must(site.cache.open_or_create("/graph-" + std::to_string(i))));
    roots.push_back(site.cache.make(Node{i, nullptr, std::string(100'000, 'x')}));
    must(conits.back().set_root("list", roots.back()));
    must(conits.back().commit());
    roots[0].write().value = -1;
    CHECK(site.cache.counts().memory_bytes <= 500'000);
  }
  CHECK(conits[0].is_dirty());
  CHECK(!conits[1].is_resident());
  CHECK(conits[7].is_resident());
  CHECK(roots[0]->value == -1);
  for (int i = 1; i < 8; ++i) {
    CHECK(must(conits[i].root<Node>("list")) == roots[i]);
    CHECK(roots[i]->value == i);
    CHECK(site.cache.counts().memory_bytes <= 500'000);
  }
}

TEST_CASE("collecting removes unreachable cycles, but not what the program still holds") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  site.store_list(6);
  const Site other(cluster["home"]);
  const Ref<Node> third_elsewhere = other.list()->next->next;
  const Ref<Node> fifth = site.list()->next->next->next->next;
  must(site.conit.transact([&] {
    const Ref<Node> second = std::exchange(site.list().write().next, nullptr);
    second->next->next.write().next = second;
  }));
  CHECK(must(site.conit.collect()) == 3);
  CHECK(site.stored_objects() == 3);
  must(site.conit.transact([&] { site.list().write().next = fifth; }));
  CHECK(other.values() == Values{1, 5, 6});

  CHECK(code_of(other.conit.read([&] { return third_elsewhere->value; })) == ErrorCode::not_found);
  const auto revive = [&] { other.list().write().next = third_elsewhere; };
  CHECK(contains(message_of(other.conit.transact(revive)), "has been collected"));
}

TEST_CASE("commits collect by themselves only if each is made on the one before") {
  for (const std::string write : {"through", "back"}) {
    Cluster cluster{"home"};
    const Site site(cluster["home"], {{"policy", "lww"}, {"write", write}});
    for (int i = 0; i < 20; ++i) {
      site.store_list(100);
    }
    CHECK((write == "back" ? site.stored_objects() == 2000 : site.stored_objects() <= 400));
    CHECK(site.values().size() == 100);
  }
}

TEST_CASE("commits search for garbage only once a link has changed") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  const Site other(cluster["home"]);
  site.store_list(600);
  const auto change_all_values = [&] {
    must(site.conit.transact([&] {
      for (Ref<Node> at = site.list(); at; at = at->next) {
        ++at.write().value;
      }
    }));
  };
  change_all_values();
  CHECK(site.cache.counts().searches == 1);

  const Site* cutter = &site;
  SUBCASE("by the same cache") {}
  SUBCASE("by another") { cutter = &other; }
  must(cutter->conit.transact([&] {
    Ref<Node> last_kept = cutter->list();
    for (int i = 1; i < 400; ++i) {
      last_kept = last_kept->next;
    }
    last_kept.write().next = nullptr;
  }));
  change_all_values();
  CHECK(site.stored_objects() == 400);
}

TEST_CASE("new objects that never join are freed, even in cycles and in very long lists") {
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  const auto token = std::make_shared<int>();
  const auto make_ring = [&] {
    Ref<Counted> ring = site.cache.make(Counted{token});
    ring.write().next = site.cache.make(Counted{token, ring});
    return ring;
  };
  const Ref<Counted> kept = make_ring();
  for (int i = 0; i < 2000; ++i) {
    make_ring();
  }
  must(site.conit.touch());
  CHECK(token.use_count() == 3);
  CHECK(kept->next->next == kept);

  Ref<Counted> list;
  for (int i = 0; i < 500'000; ++i) {
    list = site.cache.make(Counted{token, list});
  }
  list = nullptr;
  CHECK(token.use_count() == 3);
}

}  // namespace
}  // namespace khazana::testing
