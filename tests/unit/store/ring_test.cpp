#include <doctest/doctest.h>
#include <xxhash.h>

#include <cstring>
#include <deque>

#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

using Names = std::vector<std::string>;

constexpr std::uint64_t kRingBlock = kJournalBlockBytes;

BatchGroup record_of(const std::string& key, std::uint64_t blocks) {
  Batch batch;
  batch.add(key, std::string((blocks - 1) * kRingBlock, 'x'));
  BatchGroup group;
  group.add(std::make_shared<const Batch>(std::move(batch)));
  return group;
}

/// An empty journal of eight blocks, whose checkpoints the test decides.
struct Ring {
  static std::filesystem::path created(const std::filesystem::path& file) {
    Journal::create(file, 8 * kRingBlock);
    return file;
  }

  Ring() {
    REQUIRE(journal.recover(JournalPosition::first(8 * kRingBlock)).changes().empty());
    journal.restart();
    checkpointed = journal.end();
  }

  /// What a start would replay.
  [[nodiscard]] Names recovered() const {
    const Batch batch = Journal(path).recover(checkpointed);
    Names keys;
    for (const Change& change : batch.changes()) {
      keys.emplace_back(change.key);
    }
    return keys;
  }

  Scratch scratch;
  std::filesystem::path path = created(scratch.path("journal"));
  Journal journal{path};
  JournalPosition checkpointed;
};

/// "b" is in blocks 4 and 5, the lap ends in block 6, and "c" has taken blocks 0 and 1 from what was checkpointed.
struct WrappedRing : Ring {
  WrappedRing() {
    journal.append(record_of("a", 4));
    checkpointed = journal.end();
    journal.append(record_of("b", 2));
    REQUIRE(!journal.fits(record_of("c", 2)));
    journal.free_until(checkpointed);
    journal.append(record_of("c", 2));
  }
};

TEST_CASE_FIXTURE(WrappedRing, "a start replays what was not checkpointed, round the journal's end") {
  CHECK(recovered() == Names{"b", "c"});
}

TEST_CASE_FIXTURE(WrappedRing, "a new lap stops short of what is not checkpointed") {
  CHECK(journal.fits(record_of("d", 2)));
  CHECK(!journal.fits(record_of("d", 3)));
}

TEST_CASE_FIXTURE(WrappedRing, "a lap's torn first record is dropped, and its number is not used again") {
  overwrite(path, kRingBlock, "torn");
  Journal reopened(path);
  CHECK(reopened.recover(checkpointed).changes().size() == 1);
  CHECK(reopened.end().next_lap().lap > journal.end().lap);
}

TEST_CASE_FIXTURE(WrappedRing, "damage to a lap's last records is not taken for its end") {
  std::uint64_t block = 4;
  SUBCASE("the last that has changes") {}
  SUBCASE("the one that ends it") { block = 6; }
  overwrite(path, static_cast<std::streamoff>(block * kRingBlock), "damage");
  CHECK_THROWS_WITH(static_cast<void>(recovered()), doctest::Contains("damaged at byte"));
}

TEST_CASE_FIXTURE(WrappedRing, "a database from before the last checkpoint is reported") {
  checkpointed.offset = 0;
  CHECK_THROWS_WITH(static_cast<void>(recovered()), doctest::Contains("newer than the database"));
}

TEST_CASE_FIXTURE(Ring, "a record whose checksum matches but whose changes are malformed is reported as damage") {
  journal.append(record_of("a", 1));
  constexpr std::size_t kHeaderBytes = 24;
  constexpr std::size_t kChangeBytes = 9;
  std::string record = File(path, O_RDONLY).read_at(0, kHeaderBytes + kChangeBytes);
  record[kHeaderBytes] = 2;  // The key's length was 1.
  const std::uint64_t checksum = XXH3_64bits_withSeed(&record[8], record.size() - 8, checkpointed.salt);
  std::memcpy(record.data(), &checksum, sizeof checksum);
  overwrite(path, 0, record);
  CHECK_THROWS_WITH(static_cast<void>(recovered()), doctest::Contains("damaged at byte 0"));
}

TEST_CASE_FIXTURE(Ring, "however far checkpoints lag, a start replays exactly what they lack") {
  std::mt19937 random(1);
  Names pending;
  std::deque<JournalPosition> ends;
  for (int number = 0; number < 300; ++number) {
    const BatchGroup record = record_of(std::to_string(number), 1 + random() % 3);
    while (!ends.empty() && (!journal.fits(record) || random() % 3 == 0)) {
      journal.free_until(checkpointed = ends.front());
      ends.pop_front();
      pending.erase(pending.begin());
    }
    journal.append(record);
    pending.push_back(std::to_string(number));
    ends.push_back(journal.end());
    REQUIRE(recovered() == pending);
  }
  CHECK(journal.end().lap > 50);
}

TEST_CASE("half a journal is checkpointed while the rest of it goes on taking writes") {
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
  wait_for(&Progress::checkpointed, half);
  CHECK(database.position().offset == half * kRingBlock);
  CHECK(Database::Reader(database).cursor().get(std::to_string(half)));
  CHECK(Journal(folder.journal_path()).recover(database.position()).changes().size() == 4);
}

}  // namespace
}  // namespace khazana::store
