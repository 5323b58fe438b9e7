#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <set>

#include "tests/apps/mount/mount.h"

namespace khazana::testing {
namespace {

using Versions = std::set<std::string>;

/// Two mounts of one `lww` region, whose second site neither sends nor hears anything until it syncs.
struct Apart : TwoSites {
  explicit Apart(const std::string& setup = "kctl create --bundle /team policy=lww") {
    cluster["a"].run(setup);
    cluster["b"].run("kctl copy-attr /team publish=manual refresh=manual pin=true; kctl sync /team");
  }

  /// What `path` holds once the two have met, and each conflict.
  Versions versions(const std::string& path = "/team/report") {
    cluster["b"].run("kctl sync /team");
    const Client client = cluster["a"].connect();
    Versions all{cluster["a"].run("kctl get " + path)};
    CHECK((there.run("cat ." + path) == *all.begin()));
    for (const Conflict& conflict : must(client.conflicts("/team"))) {
      CHECK(all.insert(cluster["a"].run("kctl conflicts /team --get " + conflict.id)).second);
    }
    return all;
  }
};

MOUNT_TEST("two sites that make one name each keep their whole file, however they write it") {
  for (const std::string save :
       {"printf $T > report", "touch report; printf $T | dd of=report conv=notrunc status=none",
        "touch report; printf $T >> report", "printf $T > draft; mv draft report",
        "printf $T | dd of=report bs=2 oflag=sync status=none",
        "kctl create /team/report; printf $T | kctl put /team/report",
        "kctl create /team/report; printf $T 1<> report"}) {
    CAPTURE(save);
    Apart sites;
    sites.here.run("cd team; T=a-long-report; " + save);
    sites.there.run("cd team; T=short; " + save);
    CHECK(sites.versions() == Versions{"a-long-report", "short"});
  }
}

MOUNT_TEST("an empty file is a version like any other") {
  for (const bool empty_is_last : {true, false}) {
    Apart sites;
    (empty_is_last ? sites.here : sites.there).run("printf text > team/report");
    (empty_is_last ? sites.there : sites.here).run("touch team/report");
    CHECK(sites.versions() == Versions{"", "text"});
  }
}

MOUNT_TEST("two rewrites of a large file outside a bundle stay whole") {
  Apart sites("kctl create /team policy=lww; echo old | kctl put /team");
  sites.here.run("head -c 20M /dev/zero | tr '\\0' a > team");
  sites.there.run("head -c 9M /dev/zero | tr '\\0' b > team");
  CHECK((sites.versions("/team") == Versions{std::string(20 << 20, 'a'), std::string(9 << 20, 'b')}));
}

MOUNT_TEST("a file that loses while it is open is finished as a conflict") {
  Apart sites;
  OpenFile file(sites.here / "team/report", O_WRONLY | O_CREAT);
  file.write("head, ");
  REQUIRE(::fsync(file.number()) == 0);
  sites.there.run("printf 'from the other site' > team/report; kctl sync /team");
  file.write("tail");
  CHECK(file.close() == 0);
  CHECK(sites.versions() == Versions{"head, tail", "from the other site"});
}

MOUNT_TEST("a file that has lost does not go on in the winner when another program opens that") {
  Apart sites;
  OpenFile file(sites.here / "team/report", O_WRONLY | O_CREAT);
  file.write("head, ");
  REQUIRE(::fsync(file.number()) == 0);
  sites.there.run("printf 'from the other site' > team/report; kctl sync /team");
  sites.here.run("printf F 1<> team/report");
  CHECK((::write(file.number(), "tail", 4) == -1 && errno == ESTALE));
  CHECK(file.close() == 0);
  CHECK(sites.versions() == Versions{"head, ", "From the other site"});
}

MOUNT_TEST("logs that two sites begin under one name merge") {
  Apart sites;
  sites.here.run("echo one >> team/report");
  sites.there.run("echo two >> team/report");
  CHECK(sites.versions() == Versions{"one\ntwo\n"});
}

MOUNT_TEST("sites that take turns make no conflict") {
  Apart sites;
  for (int round = 0; round < 2; ++round) {
    for (const Mount* site : {&sites.here, &sites.there}) {
      site->run(
          "kctl sync /team; cd team; printf first > report; printf second > report; printf S 1<> report;"
          "printf + >> report; cp report draft; mv draft report; truncate -s 7 report; chmod 600 report;"
          "printf putting | kctl put /team/report; printf P 1<> report; kctl sync /team");
    }
  }
  CHECK(sites.versions() == Versions{"Putting"});
}

MOUNT_TEST("a file that meets a folder of its name is kept whole, and the folder stays") {
  for (const bool file_is_last : {true, false}) {
    Apart sites;
    (file_is_last ? sites.there : sites.here).run("printf file > team/report");
    (file_is_last ? sites.here : sites.there).run("mkdir team/report; printf inside > team/report/first");
    CHECK(sites.versions("/team/report/first") == Versions{"file", "inside"});
  }
}

}  // namespace
}  // namespace khazana::testing
