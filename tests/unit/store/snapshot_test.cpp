#include <doctest/doctest.h>

#include <deque>
#include <utility>

#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

/// Reads it a few keys at a time, as a backup does.
Contents contents_of(core::Store::Snapshot& snapshot) {
  Contents all;
  for (std::size_t before = 1; std::exchange(before, all.size()) != all.size();) {
    REQUIRE(
        snapshot.scan(all.empty() ? "" : all.rbegin()->first + '\0', [&](std::string_view key, std::string_view value) {
          CHECK(all.emplace(key, value).second);
          return all.size() % 7 != 0;
        }));
  }
  return all;
}

bool can_be_read(core::Store::Snapshot& snapshot) {
  return snapshot.scan("", [](std::string_view /*key*/, std::string_view /*value*/) { return false; });
}

TEST_CASE("a snapshot keeps the sealed batches, checkpointed or not, through later writes and checkpoints") {
  const Scratch scratch;
  OpenStore store(scratch.path("data"));
  std::mt19937 random(7);
  Contents model;
  std::deque<std::pair<Contents, std::unique_ptr<core::Store::Snapshot>>> snapshots;
  for (int round = 0; round < 200; ++round) {
    change_randomly(random, model, &*store);
    store->seal();
    Contents sealed = model;
    change_randomly(random, model, &*store);
    if (round % 5 == 0) {
      snapshots.emplace_back(std::move(sealed), store->take_snapshot());
    }
    store.commit();
    if (snapshots.size() == 4) {
      REQUIRE((contents_of(*snapshots.front().second) == snapshots.front().first));
      snapshots.pop_front();
    }
  }
}

TEST_CASE("pages that a snapshot holds are not counted as room") {
  const Scratch scratch;
  OpenStore(scratch.path("data")).commit("body", std::string(4 * limits::kMiB, 'x'));
  Database database(scratch.path("data"));
  StoreSnapshots all(database);
  auto snapshot = all.add({});
  Batch erasure;
  erasure.add("body", std::nullopt);
  database.commit({std::make_shared<const Batch>(std::move(erasure))}, database.position());
  CHECK(database.space().retained_bytes >= 4 * limits::kMiB);
  CHECK(database.space().reusable_bytes < limits::kMiB);
  CHECK(database.space().data_bytes < limits::kMiB);

  snapshot.reset();
  CHECK(database.space().retained_bytes == 0);
  CHECK(database.space().reusable_bytes >= 3 * limits::kMiB);
}

TEST_CASE("on a full disk, a snapshot lasts only until the database is written") {
  const Scratch scratch;
  Sizes full = kTinySizes;
  full.headroom_bytes = std::filesystem::space(scratch.path()).capacity;
  OpenStore store(scratch.path("data"), full);
  CHECK(store->space().room_bytes == 0);
  const auto snapshot = store->take_snapshot();
  CHECK(can_be_read(*snapshot));

  store.commit("too large for the journal", std::string(2 * full.record_bytes, 'x'));
  CHECK(!can_be_read(*snapshot));
}

}  // namespace
}  // namespace khazana::store
