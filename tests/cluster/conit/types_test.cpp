#include <cereal/types/set.hpp>

#include "tests/cluster/conit/graphs.h"

namespace khazana::testing {

/// Node, as a later program has it.
struct GrownNode {
  static constexpr const char* kConitName = "Node";
  int value = 0;
  Ref<GrownNode> next;
  std::string text;
  int weight = 70;

  template <class Archive>
  void serialize(Archive& archive, std::uint32_t version) {
    archive(value, next, text);
    if (version >= 1) {
      archive(weight);
    }
  }
};

/// The same mistake in both directions: other fields, and no new version.
template <std::size_t Count>
struct CarelessNode {
  static constexpr const char* kConitName = "Node";
  std::array<char, Count> bytes{};

  template <class Archive>
  void serialize(Archive& archive) {
    archive(cereal::binary_data(bytes.data(), Count));
  }
};

class Club {
 public:
  explicit Club(std::set<Ref<Node>> members) : members_(std::move(members)) {}
  [[nodiscard]] bool has(const Ref<Node>& node) const { return members_.contains(node); }

 private:
  friend class cereal::access;
  Club() = default;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(members_);
  }

  std::set<Ref<Node>> members_;
};

struct Unnamed {
  template <class Archive>
  void serialize(Archive& /*archive*/) {}
};

}  // namespace khazana::testing

CEREAL_CLASS_VERSION(khazana::testing::GrownNode, 1)

namespace khazana::testing {
namespace {

TEST_CASE("reading an object as the wrong type names both types, and harms nothing") {
  Cluster cluster{"home"};
  Site(cluster["home"]).store_list(2);
  const Site site(cluster["home"]);
  CHECK(message_of(site.conit.root<Unnamed>("list")) ==
        "/graph: root \"list\": it is a Node, not a khazana::testing::Unnamed");
  CHECK(contains(message_of(site.conit.root<CarelessNode<2>>("list")), "without a new version"));
  CHECK(contains(message_of(site.conit.root<CarelessNode<200>>("list")), "without a new version"));
  must(site.conit.set_root("new", site.make_list(1)));
  CHECK(code_of(site.conit.root<Unnamed>("new")) == ErrorCode::invalid);
  CHECK(site.values() == Values{1, 2});
}

TEST_CASE("a type may keep its constructor from all but cereal, and hold a set of Refs") {
  Cluster cluster{"home"};
  const Site writer(cluster["home"]);
  writer.store_list(2);
  must(writer.conit.set_root("club", writer.cache.make(Club({writer.list()->next}))));
  must(writer.conit.commit());
  const Site reader(cluster["home"]);
  const Ref<Club> club = must(reader.conit.root<Club>("club"));
  CHECK(club->has(reader.list()->next));
  CHECK(!club->has(reader.list()));
}

TEST_CASE("a type gains a field and reads old objects, and an old program refuses what it would cut short") {
  Cluster cluster{"home"};
  const Site old(cluster["home"]);
  old.store_list(2);
  const Site grown(cluster["home"]);
  const Ref<GrownNode> first = must(grown.conit.root<GrownNode>("list"));
  CHECK(first->next->value == 2);
  CHECK(first->next->weight == 70);
  must(grown.conit.transact([&] { first->next.write().weight = 80; }));
  must(grown.conit.evict());
  CHECK(first->next->weight == 80);

  CHECK(must(old.conit.read([&] { return old.list()->value; })) == 1);
  CHECK(contains(message_of(old.conit.read([&] { return old.list()->next->value; })),
                 "it is a Node of version 1, and this program knows only up to 0"));
}

TEST_CASE("format 1 of a conit's records is read and written byte for byte, and a damaged one is reported") {
  using namespace std::string_literals;
  const std::string link = "\1\0\0\0"s + "\x2a\0\0\0\0\0\0\0"s + "\0"s;
  const auto node = [&](char value) {
    return "\1"s + "\4\0\0\0Node"s + link + "\1"s + "\0\0\0\0"s + value + "\0\0\0"s + "\1\0\0\0"s +
           "\2\0\0\0\0\0\0\0hi"s;
  };
  const std::string object = "objects/000000000000002a";
  Cluster cluster{"home"};
  const Site site(cluster["home"]);
  must(site.client.update(
      "/graph", Edits().replace("head", "").replace("roots/list", "\1\0\0\0\0"s + link).replace(object, node(7))));
  CHECK(site.list()->next == site.list());
  CHECK(site.list()->text == "hi");
  must(site.conit.transact([&] { site.list().write().value += 1; }));
  CHECK(must(site.client.read("/graph/" + object)).bytes == node(8));

  for (std::size_t size = 0; size < node(8).size(); ++size) {
    must(site.client.replace("/graph/" + object, node(8).substr(0, size)));
    CHECK(!site.cache.find<Node>("/graph", "list"));
  }
  must(site.client.replace("/graph/" + object, "\2"));
  CHECK(contains(message_of(site.cache.find<Node>("/graph", "list")), "format 2"));
  CHECK(contains(message_of(site.conit.collect()), "format 2"));
}

}  // namespace
}  // namespace khazana::testing
