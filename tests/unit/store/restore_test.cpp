#include <doctest/doctest.h>

#include <set>

#include "kserver/core/backup/backup_file.h"
#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

using core::BackupWriter;

std::string backup_of(const Contents& contents) {
  BackupWriter writer;
  for (const auto& [key, value] : contents) {
    writer.add(key, value);
  }
  std::string file;
  while (!writer.has_ended()) {
    file += writer.take_block();
  }
  return file;
}

struct BackupInAFolder {
  static constexpr std::size_t kTitleBytes = 17;
  static constexpr std::size_t kStoredBlockBytes = 16 + BackupWriter::kBlockBytes;

  [[nodiscard]] std::set<std::string> files() const {
    std::set<std::string> names;
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
      names.insert(entry.path().filename());
    }
    return names;
  }

  /// Checks that the folder is left as it was.
  [[nodiscard]] std::string refusal_of(const std::string& bytes) const {
    scratch.write("data/backup", bytes);
    std::string why = refusal(folder);
    CHECK((files() == std::set<std::string>{"backup"}));
    return why;
  }

  Scratch scratch;
  std::filesystem::path folder = scratch.path("data");
  Contents contents{{"empty", ""}, {"larger than a block", std::string(600'000, 'x')}, {"small", "value"}};
  std::string file = backup_of(contents);
};

TEST_CASE_FIXTURE(BackupInAFolder, "a backup becomes a data folder, and is not unpacked over later writes") {
  scratch.write("data/backup", file);
  OpenStore(folder).commit("small", "changed");
  contents["small"] = "changed";
  CHECK((OpenStore(folder).contents() == contents));
  CHECK((files() == std::set<std::string>{"data.mdb", "format", "journal", "reserve", "watermark"}));
}

TEST_CASE_FIXTURE(BackupInAFolder, "a backup whose data just fills a block is whole") {
  contents = {{"k", std::string(BackupWriter::kBlockBytes - 9, 'x')}};
  file = backup_of(contents);
  CHECK(mentions(refusal_of(file.substr(0, kTitleBytes + kStoredBlockBytes)), "cut short"));
  scratch.write("data/backup", file);
  CHECK((OpenStore(folder).contents() == contents));
}

TEST_CASE_FIXTURE(BackupInAFolder, "a backup that is cut short, changed or reordered is refused") {
  for (const std::size_t bytes : {kTitleBytes, kTitleBytes + 5, kTitleBytes + kStoredBlockBytes, file.size() - 1}) {
    CHECK(mentions(refusal_of(file.substr(0, bytes)), "backup has been cut short"));
  }
  for (const std::size_t offset :
       {kTitleBytes + 2, kTitleBytes + 7, kTitleBytes + 8, file.size() / 2, file.size() - 1}) {
    std::string changed = file;
    changed[offset] ^= 4;
    CHECK(mentions(refusal_of(changed), "backup is damaged"));
  }
  CHECK(mentions(refusal_of(file + '\n'), "backup is damaged"));
  CHECK(mentions(refusal_of(std::string(file).erase(kTitleBytes + kStoredBlockBytes, kStoredBlockBytes)),
                 "backup is damaged"));
}

TEST_CASE_FIXTURE(BackupInAFolder, "a file that is no backup, or a newer one, is refused") {
  CHECK(mentions(refusal_of(""), "not a Khazana backup"));
  CHECK(mentions(refusal_of(std::string(100, 'x')), "not a Khazana backup"));
  CHECK(mentions(refusal_of("khazana backup 99\n"), "has format 99"));
}

TEST_CASE_FIXTURE(BackupInAFolder, "an unfinished backup is not taken for an empty folder") {
  scratch.write("data/backup.partial", file);
  CHECK(mentions(refusal(folder), "never finished"));
}

TEST_CASE_FIXTURE(BackupInAFolder, "a backup that is put beside a server's data is neither ignored nor unpacked") {
  OpenStore(folder).commit("key", "value");
  scratch.write("data/backup", file);
  CHECK(mentions(refusal(folder), "holds both"));
  std::filesystem::remove(folder / "backup");
  CHECK((OpenStore(folder).contents() == Contents{{"key", "value"}}));
}

TEST_CASE_FIXTURE(BackupInAFolder, "unpacking that was cut short is done again") {
  for (const std::string name : {"backup", "backup.unpacked"}) {
    scratch.write(std::filesystem::path(name) / name, file);
    scratch.write(name + "/format.new", "khazana 1\n");
    scratch.write(name + "/data.mdb", "half");
    CHECK((OpenStore(scratch.path(name)).contents() == contents));
    CHECK(!std::filesystem::exists(scratch.path(name + "/backup.unpacked")));
  }
}

}  // namespace
}  // namespace khazana::store
