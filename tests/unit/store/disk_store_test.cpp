#include <doctest/doctest.h>

#include <limits>
#include <optional>
#include <vector>

#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

using Items = std::vector<std::pair<std::string, std::string>>;

std::optional<std::string> get(DiskStore& store, const std::string& key) {
  std::optional<std::string> found;
  const bool there = store.get(key, [&](std::string_view, std::string_view value) {
    found = value;
    return true;
  });
  REQUIRE(there == found.has_value());
  return found;
}

void compare_reads(std::mt19937& random, DiskStore& store, const Contents& model) {
  const std::string begin = random_key(random);
  const std::string end = random_key(random);
  const std::size_t most = 1 + random() % 40;
  REQUIRE(get(store, begin) == (model.contains(begin) ? std::optional(model.at(begin)) : std::nullopt));

  Items expected;
  for (auto item = model.lower_bound(begin); item != model.end() && item->first < end && expected.size() < most;
       ++item) {
    expected.emplace_back(*item);
  }
  Items scanned;
  store.scan(begin, end, [&](std::string_view key, std::string_view value) {
    scanned.emplace_back(key, value);
    return scanned.size() < most;
  });
  REQUIRE(scanned == expected);
}

void put_chunks(OpenStore& store, const std::string& body, int chunks) {
  for (int chunk = 0; chunk < chunks; ++chunk) {
    store->put(body + static_cast<char>(chunk), std::string(65'544, 'x'));
  }
}

void erase_chunks(OpenStore& store, const std::string& body, int chunks) {
  for (int chunk = 0; chunk < chunks; ++chunk) {
    store->erase(body + static_cast<char>(chunk));
  }
}

TEST_CASE("the store reads as a std::map does, wherever its writes have got to, and after reopening") {
  const Scratch scratch;
  std::mt19937 random(1);
  Contents model;
  for (int life = 0; life < 4; ++life) {
    OpenStore store(scratch.path("data"));
    REQUIRE(store.contents() == model);
    for (int turn = 0; turn < 600; ++turn) {
      change_randomly(random, model, &*store);
      compare_reads(random, *store, model);
      if (random() % 4 == 0) {
        store.commit();
      } else {
        store->seal();
      }
      compare_reads(random, *store, model);
      store->poll();
      compare_reads(random, *store, model);
    }
  }
}

TEST_CASE("a batch that was never sealed is not kept") {
  const Scratch scratch;
  {
    OpenStore store(scratch.path("data"));
    store.commit("sealed", "1");
    store->put("open", "2");
  }
  CHECK(OpenStore(scratch.path("data")).contents() == Contents{{"sealed", "1"}});
}

TEST_CASE("the longest key, an empty value and a value of 40 MiB come back") {
  const Scratch scratch;
  const Contents written{{std::string(DiskStore::kMaxKeyBytes, 'k'), "long"},
                         {"empty", ""},
                         {"huge", std::string(limits::kEditListBytes, 'h')}};
  for (const auto& [key, value] : written) {
    OpenStore(scratch.path("data")).commit(key, value);
  }
  OpenStore store(scratch.path("data"));
  CHECK((store.contents() == written));
  CHECK(!get(*store, ""));
}

TEST_CASE("the backlog counts what is not durable yet") {
  const Scratch scratch;
  OpenStore store(scratch.path("data"));
  store->put("a", std::string(1000, 'a'));
  CHECK(store->backlog_bytes() >= 1000);
  store->seal();
  store->put("b", std::string(1000, 'b'));
  CHECK(store->backlog_bytes() >= 2000);
  store.commit();
  CHECK(store->backlog_bytes() == 0);
}

TEST_CASE("there is no room for more than the disk holds, nor in the headroom") {
  const Scratch scratch;
  OpenStore store(scratch.path("data"));
  const std::uint64_t capacity = std::filesystem::space(scratch.path("data")).capacity;
  CHECK(store->has_room(1000));
  CHECK(!store->has_room(capacity));
  CHECK(!store->has_room(std::numeric_limits<std::uint64_t>::max()));

  Sizes cautious = kTinySizes;
  cautious.headroom_bytes = capacity;
  OpenStore full(scratch.path("full"), cautious);
  CHECK(!full->has_room(1));
  full.commit("own record", "is still written");
  CHECK(full.contents().size() == 1);
}

TEST_CASE("the pages of an erased body count as room") {
  const Scratch scratch;
  {
    OpenStore store(scratch.path("data"));
    put_chunks(store, "body", 64);
    store.commit();
  }
  CHECK(Database(scratch.path("data")).space().reusable_bytes < limits::kMiB);
  {
    OpenStore store(scratch.path("data"));
    erase_chunks(store, "body", 64);
    store.commit();
  }
  CHECK(Database(scratch.path("data")).space().reusable_bytes >= 4 * limits::kMiB);
}

TEST_CASE("replacing a body again and again does not grow the file") {
  const Scratch scratch;
  OpenStore store(scratch.path("data"));
  for (int edition = 1; edition <= 100; ++edition) {
    put_chunks(store, std::to_string(edition), 16);
    erase_chunks(store, std::to_string(edition - 1), 16);
    REQUIRE(store.contents().size() == 16);
    store.commit();
  }
  CHECK(std::filesystem::file_size(scratch.path("data/data.mdb")) < 8 * limits::kMiB);
}

TEST_CASE("what is put and erased between two checkpoints never reaches the database") {
  const Scratch scratch;
  {
    OpenStore store(scratch.path("data"), Sizes{});
    for (int edition = 0; edition < 10; ++edition) {
      put_chunks(store, std::to_string(edition), 4);
      store.commit();
    }
    for (int edition = 0; edition < 10; ++edition) {
      erase_chunks(store, std::to_string(edition), 4);
    }
    store.commit();
  }
  CHECK(std::filesystem::file_size(scratch.path("data/data.mdb")) < 128 * limits::kKiB);
}

}  // namespace
}  // namespace khazana::store
