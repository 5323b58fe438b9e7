#include <csignal>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

void make_source(const Cluster& cluster, const Server& server) {
  cluster.files().write("source/index.html", "<p>hello</p>");
  cluster.files().write("source/img/large.bin", noise(2 * limits::kMiB + 5));
  cluster.files().write("source/img.txt", "");
  cluster.files().write("source/bin/run", "#!/bin/sh\n");
  server.run("cd source; mkdir empty; chmod 755 bin/run; ln -s ../index.html img/link; touch -d 2001-02-03 img.txt");
}

/// Every name, with its type, mode, time and target.
std::string inventory(const Server& server, const std::string& folder, const std::string& filter = "") {
  return server.run("find " + folder + " -mindepth 1 " + filter + R"( -printf '%P %y %m %T@ %l\n' | sort)");
}

Version version_of(const Server& server, const Path& path) { return must(server.connect().stat(path)).version; }

TEST_CASE("a tree goes through a bundle with its modes, times, symlinks and empty folders") {
  Cluster cluster{"home", "edge"};
  make_source(cluster, cluster["home"]);
  cluster["home"].run("kctl create --bundle /site; kctl put -r /site source");

  cluster["edge"].run("kctl get -r /site copy; diff -r --no-dereference source copy");
  CHECK(inventory(cluster["edge"], "copy") == inventory(cluster["edge"], "source"));
  CHECK(contains(cluster["edge"].run("kctl ls -l /site/img"), "link -> ../index.html\n"));
}

TEST_CASE("a tree put at a new path becomes directories and files") {
  Cluster cluster{"home", "edge"};
  make_source(cluster, cluster["home"]);
  cluster["edge"].run("kctl put -r /new/tree source");
  CHECK(must(cluster["home"].connect().stat("/new/tree/img")).kind == Kind::directory);

  cluster["home"].run("kctl get -r /new/tree copy; diff -r --no-dereference source copy");
  CHECK(inventory(cluster["home"], "copy", "! -type d") == inventory(cluster["home"], "source", "! -type d"));
}

TEST_CASE("the tree commands reach every level of a deep tree, with files of every size") {
  Cluster cluster{"home", "edge"};
  std::string folder = "source";
  for (std::uint64_t level = 0; level < 100; ++level, folder += "/d") {
    cluster.files().write(folder + "/file", noise(level % 25 == 24 ? level * level * 500 : level * 1000));
    cluster.files().write(folder + "/side/file", std::to_string(level));
  }
  const Server& edge = cluster["edge"];
  cluster["home"].run("kctl put -r /deep source");
  edge.run("kctl get -r /deep copy; diff -r source copy");

  edge.run("rm -r " + folder.substr(0, 150) + "; kctl put -r --delete /deep source; kctl rehome -r /deep");
  cluster["home"].run("kctl get -r --delete /deep copy; diff -r source copy; kctl rm -r /deep");
  CHECK(edge.run("kctl ls /").empty());
}

TEST_CASE("put -r into a bundle writes only what differs, even where size and time hide it") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_source(cluster, home);
  home.run("kctl create --bundle /site; kctl put -r /site source");
  const Version first = version_of(home, "/site");
  const Version large = version_of(home, "/site/img/large.bin");

  home.run("kctl put -r /site source");
  CHECK(version_of(home, "/site") == first);

  home.run("cd source; cp -p index.html ../old; printf '<p>HELLO</p>' > index.html; touch -r ../old index.html");
  home.run("chmod 700 source/bin/run; kctl put -r /site source");
  CHECK(home.run("kctl get /site/index.html") == "<p>HELLO</p>");
  CHECK(must(home.connect().stat("/site/bin/run")).metadata.mode == 0700);
  CHECK(version_of(home, "/site").number == first.number + 1);
  CHECK(version_of(home, "/site/img/large.bin") == large);
}

TEST_CASE("put -r at a copy that lags stores its own tree, and no mix of two") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("mkdir v1 v2; echo 1 | tee v1/index v1/app; echo 22 | tee v2/index v2/app v2/extra");
  cluster["home"].run("kctl create --bundle /site policy=trip refresh=manual");
  for (const std::string path : {"/site", "/site/folder"}) {
    cluster["home"].run("kctl put -r " + path + " v1");
    cluster["edge"].run("kctl sync /site");
    cluster["home"].run("kctl put -r --delete " + path + " v2");
    cluster["edge"].run("kctl put -r --delete " + path + " v1");
    cluster["home"].run("rm -rf out; kctl get -r " + path + " out; diff -r v1 out");
  }
}

TEST_CASE("put -r removes or displaces a stored name only with --delete") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_source(cluster, home);
  SUBCASE("in a bundle") { home.run("kctl create --bundle /tree"); }
  SUBCASE("in a directory") { home.run("kctl mkdir /tree"); }
  home.run("kctl put -r /tree source; rm source/index.html; kctl put -r /tree source");
  CHECK(home.run("kctl ls /tree | sort") == "bin\nempty\nimg\nimg.txt\nindex.html\n");

  home.run("rm -r source/img; echo now a file > source/img");
  CHECK(home.run("kctl put -r /tree source 2> said || echo $?; grep -c 'img.*use --delete' said") == "6\n1\n");
  home.run("kctl put -r --delete /tree source; kctl get -r /tree copy; diff -r source copy");
}

TEST_CASE("a bundle inside a directory stays a bundle, going in and coming out") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_source(cluster, home);
  home.run("kctl create --bundle /tree/img; kctl put -r /tree source");
  CHECK(must(home.connect().stat("/tree/img/large.bin")).kind == Kind::object);
  home.run("kctl get -r /tree copy; diff -r --no-dereference source copy");

  home.run("kctl put -r /tree/img/new/folder source/bin");
  CHECK(home.run("kctl get -r /tree/img/new part; cat part/folder/run") == "#!/bin/sh\n");
}

TEST_CASE("get -r does not write through a symlink that an earlier one fetched") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("mkdir -p outside one two/door; ln -s ../outside one/door; echo x > two/door/file");
  home.run("kctl create --bundle /site; kctl put -r /site one; kctl get -r /site copy; kctl put -r /site two");

  CHECK(home.run("kctl get -r /site copy; cat copy/door/file") == "x\n");
  CHECK(home.run("ls -A outside").empty());
}

}  // namespace
TEST_CASE("kctl get -r fetches all but the files that are damaged, and names those") {
  Cluster cluster{"home"};
  Server& home = cluster["home"];
  home.run(
      "mkdir in; for name in a d f; do echo $name >in/$name; done; yes DAMAGE | head -c 5000 >in/b || :;"
      "{ head -c 3000000 /dev/zero | tr '\\0' c; cat in/b; } >in/c; cp in/b in/e");
  SUBCASE("of a bundle") { home.run("kctl create --bundle /tree"); }
  SUBCASE("of a directory") {}
  // One by one, or the small files would share a chunk with the damage.
  home.run("for name in $(ls in); do kctl put /tree/$name in/$name; done");
  REQUIRE(home.process().stop(SIGTERM) == 0);
  home.run("LC_ALL=C sed -i s/DAMAGE/damage/ home/data.mdb");
  home.restart();

  const std::string said = home.run("kctl get -r /tree out 2>&1 || echo exit $?");
  for (const std::string name : {"b", "c", "e"}) {
    CHECK(contains(said, "/tree/" + name + ": its stored data is damaged"));
  }
  CHECK(said.ends_with("3 of its names could not be fetched; the rest are\nexit 1\n"));
  CHECK(home.run("ls -A out; cat out/*") == "a\nd\nf\na\nd\nf\n");
}

}  // namespace khazana::testing
