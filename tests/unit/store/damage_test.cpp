#include <doctest/doctest.h>
#include <fcntl.h>
#include <fmt/core.h>

#include <cstdlib>
#include <optional>
#include <set>

#include "kserver/core/storage/disk.h"
#include "kserver/store/check.h"
#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kPage = 4096;
constexpr std::uint64_t kKeys = 600;
/// Each batch gives it a new value.
constexpr std::uint64_t kBatchKey = 10 * kKeys;

/// Long, so that a few hundred make a tree of three levels.
core::StoreKey numbered_key(std::uint64_t number) {
  return core::StoreKey(core::Table::policy_state).add(number).add_bytes(std::string(100 + number % 90, 'k'));
}

/// A store of checksummed records, and what it should hold.
class CheckedStore {
 public:
  using Model = std::map<std::uint64_t, std::string>;

  CheckedStore(const fs::path& folder, Model& model)
      : store_(folder, kTinySizes, core::is_sound_at_start), disk_(*store_), model_(model) {}

  /// Only a batch that is acknowledged joins the model. `attempted` is the model with this one, in any case.
  void change(std::mt19937& random, int count, Model& attempted) {
    attempted = model_;
    attempted[kBatchKey] = std::to_string(random());
    disk_.put_bytes(numbered_key(kBatchKey), attempted[kBatchKey]);
    const std::uint64_t run = random() % kKeys;
    for (int each = 0; each < count; ++each) {
      // A run of erasures makes pages merge.
      const bool erases = each % 4 == 0;
      const std::uint64_t number = erases ? run + static_cast<std::uint64_t>(each) / 4 : random() % kKeys;
      if (erases) {
        attempted.erase(number);
        disk_.erase(numbered_key(number));
      } else {
        attempted[number] = fmt::format("{:x<{}}", random(), random() % (random() % 40 == 0 ? 9000 : 100));
        disk_.put_bytes(numbered_key(number), attempted[number]);
      }
    }
    store_.commit();
    model_ = attempted;
  }

  /// A batch that was not acknowledged may have been kept, whole.
  void settle_outcome(const Model& attempted) {
    if (attempted.contains(kBatchKey) && disk_.get_sound_bytes(numbered_key(kBatchKey)) == attempted.at(kBatchKey)) {
      model_ = attempted;
    }
  }

  /// Reads each key by itself and all by a scan, and requires each answer to be right. Returns how many were errors.
  int read_all() {
    int errors = 0;
    for (std::uint64_t number = 0; number < kKeys; ++number) {
      errors += is_damaged([&] {
        const auto found = model_.find(number);
        if (disk_.get_sound_bytes(numbered_key(number)) != (found == model_.end() ? "" : found->second)) {
          FAIL("a wrong value for key ", number);
        }
      });
    }
    errors += is_damaged([&] {
      std::vector<std::string> keys;
      for (const auto& [key, value] : store_.contents()) {
        keys.push_back(key);
      }
      REQUIRE(std::ranges::equal(keys, model_, {}, {},
                                 [](const auto& each) { return std::string(numbered_key(each.first).bytes()); }));
    });
    store_->end_reads();
    return errors;
  }

  /// Whether `work` threw an error that names damage. Any other error fails the test.
  static int is_damaged(const std::function<void()>& work) {
    try {
      work();
      return 0;
    } catch (const core::Damage& damage) {
      if (!mentions(damage.what(), "damaged")) {
        FAIL("it does not name the damage: ", damage.what());
      }
      return 1;
    }
  }

 private:
  OpenStore store_;
  core::Disk disk_;
  Model& model_;
};

/// One flipped bit, or one zeroed page.
struct Corruption {
  std::string file = "data.mdb";
  std::size_t offset = 0;
  std::optional<unsigned> bit;

  void apply_to(const fs::path& folder) const {
    File victim(folder / file, O_RDWR);
    std::string bytes = bit ? victim.read_at(offset, 1) : std::string(kPage, '\0');
    bytes[0] = static_cast<char>(bit ? static_cast<unsigned char>(bytes[0]) ^ (1U << *bit) : 0);
    victim.write_at(offset, bytes);
  }
};

/// Two folders with the same long history: one stopped cleanly, and one as a crash left it.
class DamageTrials {
 public:
  DamageTrials() {
    {
      std::mt19937 random(1);
      CheckedStore store(scratch_.path("stopped"), sound_);
      CheckedStore::Model ignored;
      for (const int changes : {500, 500, 300, 200, 100, 3, 3, 3}) {
        store.change(random, changes, ignored);
      }
      fs::copy(scratch_.path("stopped"), scratch_.path("crashed"));
    }
    const PageFile file(scratch_.path("stopped"));
    REQUIRE(Superblock::read_newest(file).data.depth >= 3);
  }

  /// Half of the flips are in the bytes that say where things are, which are few.
  [[nodiscard]] Corruption random_injury(std::mt19937& random, const std::string& state) const {
    Corruption corruption{.file = state == "crashed" && random() % 5 == 0 ? "journal" : "data.mdb"};
    const std::string bytes = File(scratch_.path(state) + "/" + corruption.file, O_RDONLY).read_all();
    const PageNumber number = random() % (corruption.file == "journal" ? 4 : bytes.size() / kPage);
    corruption.offset = number * kPage;
    if (random() % 8 == 0) {
      return corruption;
    }
    corruption.bit = random() % 8;
    const std::string_view whole = std::string_view(bytes).substr(corruption.offset, kPage);
    const Page page(whole);
    if (random() % 2 == 0) {
      corruption.offset += random() % (random() % 2 == 0 ? 40 : kPage);
    } else if (page.is_well_formed(number, PageKind::leaf) || page.is_well_formed(number, PageKind::branch)) {
      const std::string_view key = page.key(random() % page.size());
      const auto start = static_cast<std::size_t>(key.data() - whole.data());
      corruption.offset += std::min(kPage - 1, (random() % 3 == 0 ? start + key.size() : start - 8) + random() % 17);
    }
    return corruption;
  }

  /// Every bit of what the last commit says outside the data table.
  [[nodiscard]] std::vector<Corruption> corruptions_of_superblock(const std::string& state) const {
    const PageFile file(scratch_.path(state));
    const Superblock superblock = Superblock::read_newest(file);
    std::set<std::size_t> offsets;
    for (std::size_t offset = 0; offset < 152; ++offset) {
      offsets.insert({offset, kPage + offset});
    }
    // The last two are the list of tables and the journal's table.
    for (auto extent = superblock.extents.end() - 2; extent != superblock.extents.end(); ++extent) {
      for (std::size_t offset = kPage - 128; offset < kPage; ++offset) {
        offsets.insert(extent->first * kPage + offset);
      }
    }
    std::vector<Corruption> corruptions;
    for (const std::size_t offset : offsets) {
      for (unsigned bit = 0; bit < 8; ++bit) {
        corruptions.push_back({.offset = offset, .bit = bit});
      }
    }
    return corruptions;
  }

  /// Injures a copy of the folder, and then reads it, writes it and starts it again. Returns whether that met an error.
  bool survive(const std::string& state, const Corruption& corruption, bool while_running, std::mt19937& random) {
    INFO(fmt::format("{}, running {}: {} at {}, bit {}", state, while_running, corruption.file, corruption.offset,
                     corruption.bit.value_or(8)));
    const fs::path folder = scratch_.path("trial");
    fs::remove_all(folder);
    fs::copy(scratch_.path(state), folder);
    if (!while_running) {
      corruption.apply_to(folder);
    }
    const bool passed_check = !while_running && check_folder(folder).damage.empty();

    CheckedStore::Model model = sound_;
    CheckedStore::Model attempted = sound_;
    int errors = 0;
    errors += CheckedStore::is_damaged([&] {
      CheckedStore store(folder, model);
      if (while_running) {
        corruption.apply_to(folder);
      }
      errors += store.read_all();
      for (const int changes : {200, 3, 100}) {
        store.change(random, changes, attempted);
      }
      errors += store.read_all();
    });
    errors += CheckedStore::is_damaged([&] {
      CheckedStore store(folder, model);
      store.settle_outcome(attempted);
      errors += store.read_all();
    });
    REQUIRE_FALSE((passed_check && errors > 0));
    return errors > 0;
  }

 private:
  Scratch scratch_;
  CheckedStore::Model sound_;
};

unsigned long damage_seeds() {
  const char* const given = std::getenv("KHAZANA_DAMAGE_SEEDS");
  return given != nullptr ? std::stoul(given) : 600;
}

TEST_CASE("after any one flipped bit or zeroed page, each read gives the right answer or names the damage") {
  DamageTrials trials;
  std::array<int, 2> outcomes{};
  for (unsigned long seed = 1; seed <= damage_seeds(); ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    const std::string state = seed % 3 == 1 ? "crashed" : "stopped";
    ++outcomes.at(trials.survive(state, trials.random_injury(random, state), seed % 3 == 2, random) ? 1 : 0);
  }
  MESSAGE(outcomes[1], " met an error, and ", outcomes[0], " did no harm");
  CHECK(outcomes[0] > 0);
  CHECK(outcomes[1] > 0);
}

TEST_CASE("each read is right or names the damage after a flip in a meta page, the list of tables or the position") {
  DamageTrials trials;
  const std::vector<Corruption> corruptions = trials.corruptions_of_superblock("crashed");
  std::mt19937 random(1);
  // Odd, so that it takes every bit of a byte in turn.
  const std::size_t stride = (corruptions.size() / damage_seeds()) | 1U;
  int errors = 0;
  for (std::size_t index = 0; index < corruptions.size(); index += stride) {
    errors += trials.survive("crashed", corruptions[index], false, random) ? 1 : 0;
  }
  CHECK(errors > 0);
}

TEST_CASE("a sound database verifies after each of many commits that grow it, empty it and reuse its pages") {
  const Scratch scratch;
  std::mt19937 random(2);
  CheckedStore::Model model;
  CheckedStore::Model ignored;
  for (int life = 0; life < 12; ++life) {
    CheckedStore store(scratch.path("data"), model);
    for (int commit = 0; commit < 8; ++commit) {
      store.change(random, 1 + static_cast<int>(random() % 2000), ignored);
      REQUIRE(store.read_all() == 0);
    }
  }
  {
    OpenStore store(scratch.path("data"));
    core::Disk(*store).erase_all(core::StoreKey(core::Table::policy_state));
    store.commit();
  }
  const CheckReport report = check_folder(scratch.path("data"));
  CHECK(report.damage.empty());
  CHECK(report.records == 0);
}

TEST_CASE("a value whose first page is zeroed can be erased, and its pages used again") {
  const Scratch scratch;
  const fs::path folder = scratch.path("data");
  const std::string body(60'000, 'b');
  OpenStore(folder).commit("body", body);
  const std::size_t start = File(folder / "data.mdb", O_RDONLY).read_all().find(body);
  Corruption{.offset = start / kPage * kPage}.apply_to(folder);
  {
    OpenStore store(folder);
    store->erase("body");
    for (const char* key : {"a", "b", "c", "d"}) {
      store.commit(key, body);
    }
  }
  CHECK((OpenStore(folder).contents() == Contents{{"a", body}, {"b", body}, {"c", body}, {"d", body}}));
}

TEST_CASE("a meta page that LMDB put back after a failed write is no damage, unless acknowledged writes are missing") {
  const Scratch scratch;
  const fs::path folder = scratch.path("data");
  const std::string large(2 * kTinySizes.record_bytes, 'x');
  {
    OpenStore store(scratch.path("live"));
    store.commit("first", "1");
    fs::copy(scratch.path("live"), scratch.path("before"));
    store.commit("large", large);
    fs::copy(scratch.path("live"), folder);
  }
  const CommitId failed = Superblock::read_newest(PageFile(folder)).commit;
  constexpr std::size_t kLastPageAndCommit = 136;
  const std::size_t offset = failed % 2 * kPage + kLastPageAndCommit;
  File(folder / "data.mdb", O_WRONLY)
      .write_at(offset, File(scratch.path("before/data.mdb"), O_RDONLY).read_at(offset, 16));

  CHECK(mentions(refusal(folder), "number of its last commit"));
  fs::remove(folder / "watermark");
  CHECK(mentions(refusal(folder), "number of its last commit"));
  fs::rename(scratch.path("before/watermark"), folder / "watermark");
  CHECK(refusal(folder) == "");
  CHECK((OpenStore(folder).contents() == Contents{{"first", "1"}}));
}

TEST_CASE("a journal position that has no checksum is checked against the previous one") {
  const Scratch scratch;
  OpenStore(scratch.path("data")).commit("key", "value");
  const PageFile file(scratch.path("data"));
  const Superblock superblock = Superblock::read_newest(file);
  const PageNumber number = superblock.extents.back().first;
  const auto offset_of = [&](std::size_t index) {
    return static_cast<std::size_t>(Page(file.pages(number)).node(index).stored.data() - file.pages(0).data());
  };
  // The checksum now names another commit, as it does after an earlier release has run.
  Corruption{.offset = offset_of(1) + 7, .bit = 0}.apply_to(scratch.path("data"));
  CHECK_FALSE(Superblock::read_newest(file).position_has_checksum);
  for (const std::size_t field :
       {offsetof(JournalPosition, lap) + 1, offsetof(JournalPosition, salt), offsetof(JournalPosition, offset)}) {
    const Corruption flip{.offset = offset_of(0) + field, .bit = 3};
    flip.apply_to(scratch.path("data"));
    CHECK(mentions(refusal(scratch.path("data")), "its place in the journal"));
    flip.apply_to(scratch.path("data"));
  }
}

TEST_CASE("a database that LMDB has compacted opens") {
  const Scratch scratch;
  OpenStore(scratch.path("data")).commit("key", "value");
  fs::create_directory(scratch.path("compact"));
  MDB_env* environment = nullptr;
  REQUIRE(mdb_env_create(&environment) == 0);
  CHECK(mdb_env_open(environment, scratch.path("data").c_str(), MDB_RDONLY, 0600) == 0);
  CHECK(mdb_env_copy2(environment, scratch.path("compact").c_str(), MDB_CP_COMPACT) == 0);
  mdb_env_close(environment);
  fs::rename(scratch.path("compact/data.mdb"), scratch.path("data/data.mdb"));

  OpenStore(scratch.path("data")).commit("later", "too");
  CHECK((OpenStore(scratch.path("data")).contents() == Contents{{"key", "value"}, {"later", "too"}}));
}

TEST_CASE("damage that the last checkpoint meets is reported") {
  const Scratch scratch;
  const fs::path folder = scratch.path("data");
  OpenStore(folder).commit("key", "value");
  OpenStore store(folder);
  store.commit("key", "newer");
  const PageFile file(folder);
  Corruption{.offset = Superblock::read_newest(file).data.root * kPage}.apply_to(folder);
  CHECK_THROWS_AS(store->close(), core::Damage);
}

TEST_CASE("a database that is cut short is named, wherever it ends") {
  const Scratch scratch;
  OpenStore(scratch.path("data")).commit("body", std::string(60'000, 'b'));
  for (const std::size_t bytes : {15 * kPage + 7, 4 * kPage, 2 * kPage, kPage, std::size_t{100}}) {
    fs::resize_file(scratch.path("data/data.mdb"), bytes);
    CHECK(mentions(refusal(scratch.path("data")), "data.mdb is damaged: it has been cut short"));
  }
}

}  // namespace
}  // namespace khazana::store
