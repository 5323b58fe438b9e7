#include <doctest/doctest.h>

#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

namespace fs = std::filesystem;

struct Folder {
  Scratch scratch;
  fs::path folder = scratch.path("parent/data");
};

TEST_CASE_FIXTURE(Folder, "a missing folder is made, for its owner alone") {
  CHECK(refusal(folder) == "");
  CHECK(fs::status(folder).permissions() == fs::perms::owner_all);
}

TEST_CASE_FIXTURE(Folder, "a fresh mount point counts as empty") {
  fs::create_directories(folder / "lost+found");
  CHECK(refusal(folder) == "");
}

TEST_CASE_FIXTURE(Folder, "someone else's folder is refused, and left as it was") {
  fs::create_directories(folder);
  std::ofstream(folder / "journal") << "Dear diary";
  CHECK(mentions(refusal(folder), "not a Khazana data folder"));
  CHECK(std::distance(fs::directory_iterator(folder), {}) == 1);
  CHECK(fs::file_size(folder / "journal") == 10);
}

TEST_CASE_FIXTURE(Folder, "a second server is refused until the first has gone") {
  {
    const OpenStore first(folder);
    CHECK(mentions(refusal(folder), "in use by another server"));
  }
  CHECK(refusal(folder) == "");
}

TEST_CASE_FIXTURE(Folder, "a newer or unreadable format is refused") {
  REQUIRE(refusal(folder) == "");
  std::ofstream(folder / "format") << "khazana 4\n";
  CHECK(mentions(refusal(folder), "has format 4"));
  std::ofstream(folder / "format") << "khaz";
  CHECK(mentions(refusal(folder), "damaged"));
}

TEST_CASE_FIXTURE(Folder, "an earlier format is marked as the present one, so that an earlier server refuses it") {
  REQUIRE(refusal(folder) == "");
  std::ofstream(folder / "format") << "khazana 1\n";
  CHECK(refusal(folder) == "");
  CHECK(File(folder / "format", 0).read_all() == "khazana 3\n");
}

TEST_CASE_FIXTURE(Folder, "a folder that has lost a file is not taken for a new one") {
  REQUIRE(refusal(folder) == "");
  fs::rename(folder / "format", scratch.path("format"));
  CHECK(mentions(refusal(folder), "lost its file \"format\""));
  fs::rename(scratch.path("format"), folder / "format");
  fs::remove(folder / "journal");
  CHECK(mentions(refusal(folder), "lost its file \"journal\""));
  fs::resize_file(folder / "data.mdb", 0);
  CHECK(mentions(refusal(folder), "lost its file \"data.mdb\""));
}

TEST_CASE_FIXTURE(Folder, "nothing more is acknowledged once the folder has been deleted, moved or replaced") {
  OpenStore store(folder);
  store.commit("first", "1");
  const fs::path older = scratch.path("older");
  fs::copy(folder, older);
  store.commit("second", "2");
  CHECK(store->known_damage().empty());

  SUBCASE("deleted") {
    fs::remove_all(folder);
    CHECK(mentions(store->known_damage().at(0), "take a backup now"));
  }
  SUBCASE("moved") { fs::rename(folder, scratch.path("elsewhere")); }
  SUBCASE("replaced") {
    fs::remove_all(folder);
    fs::rename(older, folder);
  }
  SUBCASE("overwritten") {
    fs::copy(older, folder, fs::copy_options::overwrite_existing | fs::copy_options::recursive);
  }
  SUBCASE("its journal emptied") { fs::resize_file(folder / "journal", 0); }
  SUBCASE("its database cut short") { fs::resize_file(folder / "data.mdb", fs::file_size(folder / "data.mdb") - 4096); }
  SUBCASE("only its database") { fs::remove(folder / "data.mdb"); }
  SUBCASE("only its journal") { fs::rename(older / "journal", folder / "journal"); }
  CHECK_THROWS_AS(store.commit("third", "3"), std::runtime_error);
}

TEST_CASE_FIXTURE(Folder, "a creation that was cut short is done again") {
  fs::create_directories(folder);
  for (const char* name : {"format.new", "journal", "data.mdb"}) {
    std::ofstream(folder / name) << "kha";
  }
  OpenStore(folder).commit("key", "value");
  CHECK(OpenStore(folder).contents() == Contents{{"key", "value"}});
}

}  // namespace
}  // namespace khazana::store
