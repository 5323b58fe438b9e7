#include <doctest/doctest.h>

#include <csignal>
#include <filesystem>
#include <fstream>
#include <iterator>

#include "tests/cluster/cluster.h"
#include "tests/cluster/outcomes.h"

namespace khazana::testing {
namespace {

/// Flips a bit of `text` wherever the database of "home" has it, in pages that are free too, but not in a branch.
void flip_in_database(const Cluster& cluster, std::string_view text) {
  std::fstream file(cluster.files().path("home/data.mdb"), std::ios::in | std::ios::out | std::ios::binary);
  const std::string bytes(std::istreambuf_iterator<char>(file), {});
  std::size_t at = bytes.find(text);
  REQUIRE(at != std::string::npos);
  for (; at != std::string::npos; at = bytes.find(text, at + 1)) {
    constexpr std::size_t kPageBytes = 4096;
    constexpr std::size_t kKindOffset = 10;
    if (bytes.compare(at / kPageBytes * kPageBytes + kKindOffset, 2, "\1\0", 2) != 0) {
      file.seekp(static_cast<std::streamoff>(at)).put(static_cast<char>(bytes[at] ^ 1));
    }
  }
}

/// A home whose database holds a bundle of many names, and a file with a body.
struct Stocked {
  Stocked() {
    home.run(
        "mkdir site; for i in $(seq 300); do echo $i >site/page-$i.html; done;"
        "{ echo in-the-body; head -c 100000 /dev/urandom; } >site/large;"
        "kctl create --bundle /web/site; kctl put -r /web/site site; echo sound | kctl put /other");
    REQUIRE(home.process().stop(SIGTERM) == 0);
  }

  /// All that kserver says with these flags, with which it must exit as `status`.
  [[nodiscard]] std::string failure_of(const std::string& flags, int status = 1) const {
    Process process = home.start("kserver " + flags + " 2>&1");
    CHECK(process.wait() == status);
    return process.output();
  }
  [[nodiscard]] std::string failed_check(const std::string& folder) const {
    return failure_of("--check --data " + folder);
  }

  Cluster cluster{"home"};
  Server& home = cluster["home"];
};

}  // namespace

TEST_CASE_FIXTURE(Stocked, "--check passes a sound folder and its backup, changes neither, and refuses any other") {
  CHECK(contains(home.run("cp -r home before; kserver --check --data home; diff -r before home"), "home is sound"));
  home.restart();
  CHECK(contains(failed_check("home"), "in use by another server"));
  CHECK(contains(home.run("kctl backup saved; kserver --check --data saved; test -f saved/backup"), "saved is sound"));
  CHECK(contains(failed_check("site"), "neither"));
  CHECK(contains(failed_check("missing"), "No such file"));
  CHECK(!std::filesystem::exists(cluster.files().path("missing")));
}

TEST_CASE_FIXTURE(Stocked, "--compact shrinks the folder of a stopped server, and refuses any other") {
  home.restart();
  home.run("head -c 20000000 /dev/urandom | kctl put /large; kctl rm /large; kctl backup saved");
  CHECK(contains(failure_of("--compact --data home"), "in use by another server"));
  CHECK(contains(failure_of("--compact --data saved"), "holds a backup"));
  CHECK(contains(failure_of("--compact --check --data home", 2), "leave out --check"));
  home.kill();

  CHECK(contains(home.run("kserver --compact --data home"), "home is compacted"));
  CHECK(std::filesystem::file_size(cluster.files().path("home/data.mdb")) < 1'000'000);
  home.restart();
  home.run("kctl get -r /web/site copy; diff -r site copy");
  REQUIRE(home.process().stop(SIGTERM) == 0);

  flip_in_database(cluster, "in-the-body");
  CHECK(contains(failure_of("--compact --data home"), "home was not compacted: /web/site/large"));
}

TEST_CASE_FIXTURE(Stocked, "damaged bytes are named by --check, a backup and status, until they are replaced") {
  flip_in_database(cluster, "in-the-body");
  CHECK(failed_check("home") == "/web/site/large: some of its bytes are damaged\nkserver: home is damaged\n");

  home.restart();
  const Failure backup = home.refuses("kctl backup saved");
  CHECK(backup.code == ErrorCode::failed);
  CHECK(contains(backup.message, "was kept"));
  CHECK(contains(backup.message, "/web/site/large"));
  CHECK(contains(failed_check("saved"), "saved is damaged"));
  CHECK(contains(home.refuses("kctl get /web/site/large").message, "damaged"));
  CHECK(contains(home.run("kctl --json status"), R"("kind":"damage")"));

  home.run("kctl put -r /web/site site; kctl get /web/site/large | cmp - site/large; kctl backup again");
  CHECK(home.run("kctl status | sed -n 1p") == "all is well\n");
}

TEST_CASE_FIXTURE(Stocked, "a damaged key hides no name: the listing fails, and what is elsewhere can still be read") {
  SUBCASE("while it is stopped") {
    flip_in_database(cluster, "page-150.html");
    CHECK(contains(failed_check("home"), "at or near /web/site"));
    home.restart();
    CHECK(contains(home.run("kctl status"), "data.mdb is damaged"));
  }
  SUBCASE("while it runs") {
    home.restart();
    home.run("kctl status");
    flip_in_database(cluster, "page-150.html");
  }
  CHECK(contains(home.refuses("kctl backup saved").message, "data.mdb is damaged"));
  CHECK(home.run("test ! -e saved/backup; kctl get /other") == "sound\n");

  const Failure listing = home.refuses("kctl ls /web/site");
  CHECK(listing.code == ErrorCode::failed);
  CHECK(contains(listing.message, "data.mdb is damaged"));
  CHECK(home.process().wait() == 1);
  CHECK(contains(home.process().errors(), "--check"));
}

TEST_CASE_FIXTURE(Stocked, "a database that is cut short under a running server is named") {
  home.restart();
  home.run("kctl status; truncate --size 8192 home/data.mdb");
  CHECK(home.refuses("kctl --timeout 1s get /web/site/large").code != ErrorCode::ok);
  CHECK(home.process().wait() == 1);
  CHECK(contains(home.process().errors(), "data.mdb is damaged: it has been cut short"));
}

TEST_CASE_FIXTURE(Stocked, "a server whose folder has been deleted can be backed up, and takes no write") {
  home.restart();
  // The reply waits for what the start wrote.
  home.run("kctl status; rm -r home");
  CHECK(contains(home.run("kctl status"), "take a backup now"));
  CHECK(contains(home.run("kctl backup saved; kserver --check --data saved"), "saved is sound"));
  const Failure write = home.refuses("echo new | kctl put /other");
  CHECK(write.code == ErrorCode::unknown);
  CHECK(contains(write.message, "deleted"));
  CHECK(home.process().wait() == 1);
  CHECK(contains(home.process().errors(), "deleted"));
}

}  // namespace khazana::testing
