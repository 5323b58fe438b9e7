#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

TEST_CASE("kctl create prints a KID that stands for the path") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  CHECK(home.run("kid=$(kctl create /a/b/file); echo text | kctl put $kid; kctl get /a/b/file") == "text\n");
  CHECK(home.refuses("kctl create /a/b/file").code == ErrorCode::conflict);
  CHECK(home.refuses("kctl create /").code == ErrorCode::conflict);
}

TEST_CASE("kctl stat names every kind") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("kctl create /dir/file; kctl create --bundle /site; echo x | kctl put /site/css/main");

  const std::map<std::string, std::string> kinds{{"/dir", "directory"},
                                                 {"/dir/file", "file"},
                                                 {"/site", "bundle"},
                                                 {"/site/css", "folder"},
                                                 {"/site/css/main", "object"}};
  for (const auto& [path, kind] : kinds) {
    CHECK(contains(home.run("kctl --json stat " + path), R"("kind":")" + kind + '"'));
  }
  CHECK(contains(home.run("kctl stat /site/css/main"), "size      2\n"));
}

TEST_CASE("kctl mkdir wants a parent and a free name, unless -p") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  CHECK(home.refuses("kctl mkdir /a/b").code == ErrorCode::not_found);
  home.run("kctl mkdir -p /a/b; kctl mkdir -p /a/b; kctl mkdir -p /; kctl mkdir /a/c; kctl create /a/file");
  CHECK(home.refuses("kctl mkdir /a/b").code == ErrorCode::conflict);
  CHECK(home.refuses("kctl mkdir -p /a/file").code == ErrorCode::conflict);

  CHECK(home.run("kctl ls /a") == "b\nc\nfile\n");
  CHECK(home.run("kctl create --bundle /site > /dev/null; kctl mkdir /site/empty; kctl ls /site") == "empty\n");
}

TEST_CASE("kctl mv renames, or moves into what holds names") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo text | kctl put /draft; kctl mkdir /done; kctl mv /draft /final; kctl mv /final /done");
  CHECK(home.run("kctl ls /; kctl get /done/final") == "done\ntext\n");
  CHECK(home.refuses("kctl mv /done/final /nowhere/").code == ErrorCode::not_found);

  home.run("kctl create --bundle /site; echo page | kctl put /site/a; kctl mkdir /site/old; kctl mv /site/a /site/old");
  CHECK(home.run("kctl get /site/old/a") == "page\n");
}

TEST_CASE("kctl rm takes what is not empty only with -r, and never the root") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("kctl create /top/sub/file; kctl create --bundle /top/site; echo x | kctl put /top/site/css/main");

  CHECK(home.refuses("kctl rm /top").code != ErrorCode::ok);
  CHECK(home.refuses("kctl rm /top/site").code != ErrorCode::ok);
  CHECK(home.refuses("kctl rm -r //.").code == ErrorCode::invalid);
  CHECK(home.run("kctl ls /top") == "site\nsub\n");
  CHECK(home.run("kctl rm -r /top; kctl ls /").empty());
  CHECK(home.refuses("kctl rm /top").code == ErrorCode::not_found);
}

TEST_CASE("kctl ls -l shows each region's kind, policy and size") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo hello | kctl append /dir/log; printf abc | kctl put /dir/note");

  CHECK(home.run("kctl ls -l /dir | tr -s ' ' | cut -d ' ' -f 1-4,7") ==
        "-rw-r--r-- file append 6 log\n-rw-r--r-- file strict 3 note\n");
  CHECK(home.run(R"(kctl --json ls -l /dir | grep -o '"policy":"[a-z]*"' | cut -d '"' -f 4)") == "append\nstrict\n");
  CHECK(home.run("kctl ls /dir/note") == "/dir/note\n");
}

TEST_CASE("a directory's defaults apply to the files that put creates") {
  Cluster cluster{"home"};
  cluster["home"].run("kctl mkdir /notes; kctl attr /notes default.policy=lww; echo x | kctl put /notes/one");
  CHECK(must(cluster["home"].connect().stat("/notes/one")).policy == "lww");
}

TEST_CASE("a name is any bytes in a pipe, and is escaped in JSON and in errors") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run(R"(kctl create $'/caf\xe9')");

  CHECK(home.run("kctl ls /") == "caf\xe9\n");
  CHECK(contains(home.run("kctl --json ls /"), R"("name":"caf\\x)"));
  CHECK_FALSE(contains(home.refuses(R"(kctl get $'/\e[2J\n')").message, "\033"));
}

}  // namespace
}  // namespace khazana::testing
