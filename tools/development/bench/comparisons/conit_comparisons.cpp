#include <cereal/types/string.hpp>
#include <cereal/types/vector.hpp>
#include <memory>
#include <random>

#include "khazana/conit.h"
#include "tools/development/bench/comparisons/catalogue.h"
#include "tools/development/bench/failure.h"
#include "tools/development/bench/load.h"
#include "tools/development/bench/sites.h"

namespace khazana::tools::bench {
namespace {

constexpr std::size_t kDirtyObjects = 10;
/// Well within what one update may hold.
constexpr std::size_t kObjectsPerCommit = 100'000;

struct Node {
  std::uint64_t value = 0;
  std::string label;
  Ref<Node> next;

  template <class Archive>
  void serialize(Archive& archive) {
    archive(value, label, next);
  }
};

struct PlainNode {
  std::uint64_t value = 0;
  std::string label;
  const PlainNode* next = nullptr;
};

/// A list whose values are 1 to `count`, under the root "list".
void store_list(const Client& client, const Path& path, std::size_t count) {
  const ConitCache cache(client);
  const Conit conit = must(cache.open_or_create(path, {{"policy", "strict"}}));
  Ref<Node> head;
  for (std::size_t value = count; value > 0; --value) {
    head = cache.make(Node{value, "node", head});
    if (value % kObjectsPerCommit == 1) {
      must(conit.set_root("list", head));
      must(conit.commit());
    }
  }
}

/// The same code for both kinds of pointer.
template <class Pointer>
[[gnu::noinline]] void walk_list(const Pointer& head, std::uint64_t count) {
  std::uint64_t sum = 0;
  for (Pointer at = head; at; at = at->next) {
    sum += at->value;
  }
  if (sum != count * (count + 1) / 2) {
    throw std::runtime_error("a list did not hold what was stored");
  }
}

template <class Pointer>
Run time_walks(Size size, const Pointer& head, std::uint64_t count) {
  const auto start = Clock::now();
  std::uint64_t visited = 0;
  for (; seconds_since(start) < by_size(size, 0.5, 0.05); visited += count) {
    walk_list(head, count);
  }
  return {static_cast<double>(visited) / 1e6 / seconds_since(start)};
}

auto against_plain_pointers(std::size_t full_count) {
  return [full_count](Size size) {
    const auto count = by_size<std::size_t>(size, full_count, 1000);
    const Sites sites(1);
    const Client client = sites.connect(0);
    store_list(client, "/list", count);
    // The plain nodes are made in the order of the walk, as the conit's are.
    std::vector<std::unique_ptr<PlainNode>> plain(count);
    for (std::size_t i = 0; i < count; ++i) {
      plain[i] = std::make_unique<PlainNode>(PlainNode{i + 1, "node"});
      if (i > 0) {
        plain[i - 1]->next = plain[i].get();
      }
    }
    const ConitCache cache(client);
    const Ref<Node> head = must(cache.find<Node>("/list", "list"));
    walk_list(head, count);
    return interleave(
        usual_pairs(size), [&] { return time_walks(size, head, count); },
        [&] { return time_walks<const PlainNode*>(size, plain[0].get(), count); });
  };
}

/// Each call changes a few objects, and commits. They are chosen at random from `busy` that are evenly spaced.
Trial small_commits(Size size, const Client& client, std::size_t count, std::size_t busy) {
  store_list(client, "/list", count);
  const ConitCache cache(client);
  const Conit conit = must(cache.open("/list"));
  std::vector<Ref<Node>> nodes;
  for (Ref<Node> at = must(conit.root<Node>("list")); at; at = at->next) {
    nodes.push_back(at);
  }
  // The first commit after a fault also looks for garbage, at a cost that belongs to the fault.
  must(conit.transact([&] { nodes[0].write().label = "first"; }));
  return [=, random = std::minstd_rand(1)]() mutable {
    // Long enough that each run has its share of the store's checkpoints.
    return time_calls(std::chrono::milliseconds(by_size(size, 3000, 150)), 1, [&](std::size_t /*client*/) {
      must(conit.transact([&] {
        for (std::size_t i = 0; i < kDirtyObjects; ++i) {
          nodes[random() % busy * (count / busy)].write().label = payload(random(), 8);
        }
      }));
    });
  };
}

auto against_small_conit(std::size_t most_busy) {
  return [most_busy](Size size) {
    // On one server, the small conit's runs would pay for checkpointing the large one's last commits.
    const Sites large(1);
    const Sites small(1);
    // Its root and its head take a bundle's last two places.
    const auto most = by_size<std::size_t>(size, limits::kObjects - 2, 2000);
    return interleave(usual_pairs(size), small_commits(size, large.connect(0), most, std::min(most, most_busy)),
                      small_commits(size, small.connect(0), 1000, 1000));
  };
}

Runs cold_walks(Size size) {
  const std::size_t count = by_size(size, 10'000, 200);
  const std::size_t sampled = by_size(size, 10, 2);
  const Sites sites(2);
  const Client home = sites.connect(0);
  const Client edge = sites.connect(1);
  std::size_t lists = 0;
  const auto new_list = [&] {
    Path path = "/list-" + std::to_string(++lists);
    store_list(home, path, count);
    return path;
  };
  const auto walk = [&] {
    const Path path = new_list();
    const auto start = Clock::now();
    const ConitCache cache(edge);
    walk_list(must(cache.find<Node>(path, "list")), count);
    return Run{static_cast<double>(count) / seconds_since(start)};
  };
  const auto fetch_singly = [&] {
    const Path objects = new_list() / "objects";
    const std::vector<Entry> entries = must(home.list(objects)).entries;
    must(edge.read(objects / entries.back().name));
    const auto start = Clock::now();
    for (std::size_t i = 0; i < sampled; ++i) {
      const Path object = objects / entries[i * (count / sampled)].name;
      verify(object.text(), must(edge.read(object)).bytes, must(home.read(object)).bytes);
    }
    return Run{static_cast<double>(sampled) / seconds_since(start)};
  };
  return interleave(slow_pairs(size), walk, fetch_singly);
}

}  // namespace

std::vector<Comparison> conit_comparisons() {
  return {{.name = "walk",
           .work = "walking a resident list of 1,000 objects",
           .peer = "plain pointers",
           .unit = "M objects/s",
           .target = 0.5,
           .measure = against_plain_pointers(1000)},
          {.name = "walk-large",
           .work = "the same with 500,000",
           .peer = "plain pointers",
           .unit = "M objects/s",
           .target = 0.5,
           .measure = against_plain_pointers(500'000)},
          {.name = "commit",
           .work = "durable commits of 10 among 1,000 busy objects, in a conit of a million",
           .peer = "a conit of 1,000",
           .target = 0.8,
           .measure = against_small_conit(1000)},
          {.name = "commit-scattered",
           .work = "the same, of any 10 of the million",
           .peer = "a conit of 1,000",
           .target = 0.8,
           .measure = against_small_conit(limits::kObjects)},
          {.name = "cold-walk",
           .work = "the first walk of a list of 10,000 objects, 80 ms from its home",
           .peer = "a fetch for each object",
           .unit = "objects/s",
           .target = 100,
           .note = "The peer fetches 10 of the objects.",
           .measure = cold_walks}};
}

}  // namespace khazana::tools::bench
