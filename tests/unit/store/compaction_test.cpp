#include "kserver/store/compaction.h"

#include <doctest/doctest.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <csignal>
#include <iterator>

#include "kserver/core/storage/disk.h"
#include "kserver/store/check.h"
#include "tests/unit/store/open_store.h"

namespace khazana::store {
namespace {

namespace fs = std::filesystem;

/// A folder whose server has erased nine records in ten, and was killed with some writes only in its journal.
struct SparseFolder {
  SparseFolder() {
    const std::string running = scratch.path("running");
    {
      OpenStore store(running);
      for (std::uint64_t i = 0; i < 2000; ++i) {
        core::Disk(*store).put_bytes(key(i), std::string(i % 70 == 0 ? 20'000 : 1000, 'v'));
      }
      store.commit();
      for (std::uint64_t i = 0; i < 2000; ++i) {
        if (i % 10 != 0) {
          core::Disk(*store).erase(key(i));
        }
      }
      store.commit();
    }
    OpenStore store(running);
    core::Disk(*store).erase(key(10));
    core::Disk(*store).put_bytes(key(20), "only in the journal");
    store.commit();
    expected = store.contents();
    fs::copy(running, folder);
  }

  static core::StoreKey key(std::uint64_t number) { return core::StoreKey(core::Table::policy_state).add(number); }

  [[nodiscard]] std::string database_bytes() const {
    std::ifstream file(folder / kDatabaseFile, std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
  }

  /// Checks that nothing has changed, and returns why.
  [[nodiscard]] std::string refused(const Sizes& sizes = kTinySizes) const {
    const std::string before = database_bytes();
    std::string why;
    try {
      std::ignore = compact_folder(folder, sizes);
    } catch (const std::runtime_error& error) {
      why = error.what();
    }
    CHECK((database_bytes() == before));
    CHECK(!fs::exists(folder / "compacting"));
    return why;
  }

  /// Compacts in a process whose files may not grow past `file_bytes`, and returns its status.
  [[nodiscard]] int compact_within(rlim_t file_bytes, void (*on_too_large)(int)) const {
    const pid_t child = ::fork();
    if (child == 0) {
      const rlimit limit{.rlim_cur = file_bytes, .rlim_max = file_bytes};
      ::setrlimit(RLIMIT_FSIZE, &limit);
      static_cast<void>(std::signal(SIGXFSZ, on_too_large));
      try {
        std::ignore = compact_folder(folder, kTinySizes);
        ::_exit(0);
      } catch (const std::runtime_error& error) {
        ::_exit(mentions(error.what(), "was not compacted, and is unchanged") ? 1 : 2);
      }
    }
    int status = 0;
    ::waitpid(child, &status, 0);
    return status;
  }

  void check_data_is_intact() const {
    CHECK(check_folder(folder).damage.empty());
    CHECK((OpenStore(folder).contents() == expected));
    CHECK(!fs::exists(folder / "compacting"));
  }

  Scratch scratch;
  fs::path folder = scratch.path("data");
  Contents expected;
};

TEST_CASE_FIXTURE(SparseFolder, "compacting shrinks the database, and keeps every write and the file's owner") {
  const uid_t owner = ::geteuid() == 0 ? 12345 : ::geteuid();
  REQUIRE(::chown((folder / kDatabaseFile).c_str(), owner, ::getegid()) == 0);

  const CompactionReport report = compact_folder(folder, kTinySizes);
  CHECK(report.bytes_after == fs::file_size(folder / kDatabaseFile));
  CHECK(report.bytes_after < report.bytes_before / 3);
  CHECK(report.bytes_after < check_folder(folder).bytes * 5 / 4);
  struct stat file {};
  REQUIRE(::stat((folder / kDatabaseFile).c_str(), &file) == 0);
  CHECK(file.st_uid == owner);

  const CompactionReport again = compact_folder(folder, kTinySizes);
  CHECK(again.bytes_after == again.bytes_before);
  check_data_is_intact();
}

TEST_CASE_FIXTURE(SparseFolder, "compacting refuses a folder that is in use, damaged or short of space") {
  SUBCASE("in use") {
    const OpenStore running(folder);
    CHECK(mentions(refused(), "is in use"));
  }
  SUBCASE("a damaged record") {
    const std::string bytes = database_bytes();
    const std::string wanted(key(1990).bytes());
    for (std::size_t at = bytes.find(wanted); at != std::string::npos; at = bytes.find(wanted, at + 1)) {
      overwrite(folder / kDatabaseFile, static_cast<std::streamoff>(at + wanted.size() + 100), "w");
    }
    CHECK(mentions(refused(), "is damaged"));
  }
  SUBCASE("a damaged journal") {
    overwrite(folder / "journal", 30, "damage");
    CHECK(mentions(refused(), "journal is damaged"));
  }
  SUBCASE("no room") { CHECK(mentions(refused({.headroom_bytes = std::uint64_t{1} << 60U}), "of free space")); }
  SUBCASE("a symlink") {
    fs::rename(folder / kDatabaseFile, scratch.path("elsewhere"));
    fs::create_symlink(scratch.path("elsewhere"), folder / kDatabaseFile);
    CHECK(mentions(refused(), "symlink"));
  }
}

TEST_CASE_FIXTURE(SparseFolder, "a compaction whose disk fills up leaves the folder as it was") {
  const int status = compact_within(100'000, SIG_IGN);
  CHECK(WEXITSTATUS(status) == 1);
  CHECK(!fs::exists(folder / "compacting"));
  check_data_is_intact();
}

TEST_CASE_FIXTURE(SparseFolder, "a compaction that is killed loses nothing, and can be repeated") {
  const auto die = [](int /*signal*/) { static_cast<void>(std::raise(SIGKILL)); };
  REQUIRE(WIFSIGNALED(compact_within(0, die)));
  REQUIRE(fs::exists(folder / "compacting"));

  SUBCASE("a server starts next") {}
  SUBCASE("another compaction comes next") { CHECK(compact_folder(folder, kTinySizes).bytes_after < 1'000'000); }
  SUBCASE("it was killed just before or after the rename") {
    const std::string old_file = database_bytes();
    std::ignore = compact_folder(folder, kTinySizes);
    fs::create_directory(folder / "compacting");
    CHECK(check_folder(folder).damage.empty());
    fs::rename(folder / kDatabaseFile, folder / "compacting" / kDatabaseFile);
    std::ofstream(folder / kDatabaseFile, std::ios::binary) << old_file;
  }
  check_data_is_intact();
}

}  // namespace
}  // namespace khazana::store
