#include <doctest/doctest.h>

#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

namespace fs = std::filesystem;

constexpr std::streamoff kBlock = kJournalBlockBytes;

/// A folder as a crash leaves it, with three acknowledged records that only the journal holds: in block 0, in block 1,
/// and in blocks 2 to 4.
struct Crashed {
  Crashed() {
    OpenStore store(scratch.path("live"));
    store.commit("a", "1");
    store->erase("a");
    store.commit("b", "2");
    fs::copy(scratch.path("live/watermark"), scratch.path("watermark-before-c"));
    store.commit("c", long_value);
    fs::copy(scratch.path("live"), folder);
  }

  /// The crash came while the last record was being written, so it was never acknowledged.
  void crash_earlier() const { fs::rename(scratch.path("watermark-before-c"), folder / "watermark"); }

  Scratch scratch;
  fs::path folder = scratch.path("crashed");
  fs::path journal = folder / "journal";
  std::string long_value = std::string(10'000, 'c');
};

TEST_CASE_FIXTURE(Crashed, "acknowledged batches are replayed from the journal, in order") {
  CHECK(!Database::Reader(Database(folder)).cursor().get("b"));
  CHECK(OpenStore(folder).contents() == Contents{{"b", "2"}, {"c", long_value}});
}

TEST_CASE_FIXTURE(Crashed, "a last record is dropped whole, whichever of its blocks missed the disk") {
  crash_earlier();
  for (const int block : {2, 3, 4}) {
    const fs::path torn = scratch.path(std::to_string(block));
    fs::copy(folder, torn);
    overwrite(torn / "journal", block * kBlock, std::string(kBlock, '\0'));
    CHECK(OpenStore(torn).contents() == Contents{{"b", "2"}});
  }
}

TEST_CASE_FIXTURE(Crashed, "writes after a torn record survive the next crash") {
  crash_earlier();
  overwrite(journal, 3 * kBlock, "torn");
  OpenStore store(folder);
  store.commit("d", "4");
  fs::copy(folder, scratch.path("again"));
  CHECK(OpenStore(scratch.path("again")).contents() == Contents{{"b", "2"}, {"d", "4"}});
}

TEST_CASE_FIXTURE(Crashed, "records of an earlier lap are not replayed over newer values") {
  OpenStore store(folder);
  store.commit("b", "newer");
  fs::copy(folder, scratch.path("again"));
  CHECK(OpenStore(scratch.path("again")).contents() == Contents{{"b", "newer"}, {"c", long_value}});
}

TEST_CASE_FIXTURE(Crashed, "damage before the last record is reported, whichever byte it hits") {
  for (std::streamoff byte = 0; byte < 43; ++byte) {
    const fs::path damaged = scratch.path(std::to_string(byte));
    fs::copy(folder, damaged);
    const char was = File(journal, 0).read_all().at(static_cast<std::size_t>(kBlock + byte));
    overwrite(damaged / "journal", kBlock + byte, std::string(1, static_cast<char>(~was)));
    CHECK(mentions(refusal(damaged), "journal is damaged at byte 4096"));
  }
}

TEST_CASE_FIXTURE(Crashed, "damage to a last record that was acknowledged does not pass for a tear") {
  overwrite(journal, 3 * kBlock, "damage");
  CHECK(mentions(refusal(folder), "journal is damaged at byte 8192"));
}

TEST_CASE_FIXTURE(Crashed, "a watermark that a power loss tore or took is not needed") {
  SUBCASE("torn") { overwrite(folder / "watermark", 0, "\xff"); }
  SUBCASE("missing") { fs::remove(folder / "watermark"); }
  CHECK(OpenStore(folder).contents() == Contents{{"b", "2"}, {"c", long_value}});
}

TEST_CASE_FIXTURE(Crashed, "a journal that was cut short is reported") {
  fs::resize_file(journal, 2 * kBlock);
  CHECK(mentions(refusal(folder), "cut short"));
}

TEST_CASE_FIXTURE(Crashed, "a database that is older than its journal is reported") {
  fs::copy(folder / "data.mdb", scratch.path("old.mdb"));
  OpenStore(folder).commit("d", "4");
  fs::rename(scratch.path("old.mdb"), folder / "data.mdb");
  CHECK(mentions(refusal(folder), "newer than the database"));
}

TEST_CASE_FIXTURE(Crashed, "another store's records are rejected") {
  { const OpenStore other(scratch.path("other")); }
  fs::copy(journal, scratch.path("other/journal"), fs::copy_options::overwrite_existing);
  CHECK(OpenStore(scratch.path("other")).contents().empty());
}

}  // namespace
}  // namespace khazana::store
