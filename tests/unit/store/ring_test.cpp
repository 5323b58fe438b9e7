#include <doctest/doctest.h>

#include <deque>

#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

using Names = std::vector<std::string>;

constexpr std::uint64_t kRingBlock = Journal::kBlockBytes;

Batches record_of(const std::string& key, std::uint64_t blocks) {
  Batch batch;
  batch.add(key, std::string((blocks - 1) * kRingBlock, 'x'));
  return {std::make_shared<const Batch>(std::move(batch))};
}

/// An empty journal of eight blocks, whose folds the test decides.
struct Ring {
  static std::filesystem::path created(const std::filesystem::path& file) {
    Journal::create(file, 8 * kRingBlock);
    return file;
  }

  Ring() {
    REQUIRE(journal.recover(Lap::first(8 * kRingBlock)).changes().empty());
    journal.restart();
    folded = journal.end();
  }

  /// What a start would replay.
  [[nodiscard]] Names recovered() const {
    const Batch batch = Journal(path).recover(folded);
    Names keys;
    for (const Change& change : batch.changes()) {
      keys.emplace_back(change.key);
    }
    return keys;
  }

  Scratch scratch;
  std::filesystem::path path = created(scratch.path("journal"));
  Journal journal{path};
  Lap folded;
};

/// "b" is in blocks 4 and 5, the lap ends in block 6, and "c" has taken blocks 0 and 1 from what was folded.
struct WrappedRing : Ring {
  WrappedRing() {
    journal.append(record_of("a", 4));
    folded = journal.end();
    journal.append(record_of("b", 2));
    REQUIRE(!journal.fits(record_of("c", 2)));
    journal.free_until(folded);
    journal.append(record_of("c", 2));
  }
};

TEST_CASE_FIXTURE(WrappedRing, "a start replays what was not folded, round the journal's end") {
  CHECK(recovered() == Names{"b", "c"});
}

TEST_CASE_FIXTURE(WrappedRing, "a new lap stops short of what is not folded") {
  CHECK(journal.fits(record_of("d", 2)));
  CHECK(!journal.fits(record_of("d", 3)));
}

TEST_CASE_FIXTURE(WrappedRing, "a lap's torn first record is dropped, and its number is not used again") {
  overwrite(path, kRingBlock, "torn");
  Journal reopened(path);
  CHECK(reopened.recover(folded).changes().size() == 1);
  CHECK(reopened.end().next().number > journal.end().number);
}

TEST_CASE_FIXTURE(WrappedRing, "damage to a lap's last records is not taken for its end") {
  std::uint64_t block = 4;
  SUBCASE("the last that has changes") {}
  SUBCASE("the one that ends it") { block = 6; }
  overwrite(path, static_cast<std::streamoff>(block * kRingBlock), "damage");
  CHECK_THROWS_WITH(static_cast<void>(recovered()), doctest::Contains("damaged at byte"));
}

TEST_CASE_FIXTURE(WrappedRing, "a database from before the last fold is reported") {
  folded.offset = 0;
  CHECK_THROWS_WITH(static_cast<void>(recovered()), doctest::Contains("newer than the database"));
}

TEST_CASE_FIXTURE(Ring, "however far folds lag, a start replays exactly what they lack") {
  std::mt19937 random(1);
  Names unfolded;
  std::deque<Lap> ends;
  for (int number = 0; number < 300; ++number) {
    const Batches record = record_of(std::to_string(number), 1 + random() % 3);
    while (!ends.empty() && (!journal.fits(record) || random() % 3 == 0)) {
      journal.free_until(folded = ends.front());
      ends.pop_front();
      unfolded.erase(unfolded.begin());
    }
    journal.append(record);
    unfolded.push_back(std::to_string(number));
    ends.push_back(journal.end());
    REQUIRE(recovered() == unfolded);
  }
  CHECK(journal.end().number > 50);
}

TEST_CASE("half a journal is folded while the rest of it goes on taking writes") {
  const Scratch scratch;
  const DataFolder folder(scratch.path("data"), kTinySizes.journal_bytes);
  Database database(scratch.path("data"));
  std::atomic<int> steps = 0;
  Writer writer(folder, database, kTinySizes, [&] {
    ++steps;
    steps.notify_one();
  });
  const auto wait_for = [&](BatchNumber Progress::*stage, BatchNumber number) {
    for (int seen = steps; writer.progress().*stage < number; seen = steps) {
      steps.wait(seen);
    }
  };

  const BatchNumber half = kTinySizes.journal_bytes / kRingBlock / 2;
  for (BatchNumber number = 1; number <= half + 4; ++number) {
    Batch batch(number);
    batch.add(std::to_string(number), "value");
    writer.submit(std::make_shared<const Batch>(std::move(batch)));
    wait_for(&Progress::durable, number);
  }
  wait_for(&Progress::folded, half);
  CHECK(database.lap().offset == half * kRingBlock);
  CHECK(Database::Reader(database).cursor().get(std::to_string(half)));
  CHECK(Journal(folder.journal_path()).recover(database.lap()).changes().size() == 4);
}

}  // namespace
}  // namespace khazana::store
