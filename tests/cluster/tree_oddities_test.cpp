#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

/// Starts a command that modes bind, even if the tests run as root.
constexpr const char* kPlainUser = "$( ((UID)) || echo setpriv --bounding-set=-all --inh-caps=-all) ";

/// All that a command says, and then its exit code.
std::string outcome_of(const Server& server, const std::string& command) {
  return server.run(kPlainUser + command + " 2>&1 && echo exit 0 || echo exit $?");
}

/// Runs the rest of the test for each kind of /tree.
void make_either_tree(const Server& server) {
  SUBCASE("in a bundle") { server.run("kctl create --bundle /tree"); }
  SUBCASE("in a directory") { server.run("kctl mkdir /tree"); }
}

TEST_CASE("a second get -r follows every change of type") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_either_tree(home);
  const std::string makers =
      "file() { echo $2 > $1; }; link() { ln -s ../outside $1; }; empty() { mkdir $1; }; pipe() { mkfifo $1; };"
      "folder() { mkdir $1; echo $2 > $1/inner; };";
  home.run(makers +
           "mkdir in out outside; for old in file link empty pipe; do for new in file link empty folder; do "
           "$old out/$old-$new old; $new in/$old-$new new; done; done; kctl put -r /tree in");

  CHECK(outcome_of(home, "kctl get -r /tree out") == "exit 0\n");
  CHECK(home.run("diff -r --no-dereference in out; ls -A outside").empty());
}

TEST_CASE("get -r empties no local folder without --delete") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_either_tree(home);
  home.run(
      "mkdir -p in/c in/e out/{a/deep,b,c,e,extra} outside; seq 900000 > in/a; ln -s a in/b; echo z | tee in/{c/d,z}");
  home.run("echo mine | tee out/{a/deep,b,c,e,extra}/own outside/own; ln -s ../outside out/door; chmod 500 out/a/deep");
  home.run("kctl put -r /tree in");

  CHECK(outcome_of(home, "kctl get -r /tree out") ==
        "kctl: /tree/a: out/a is a folder that is not empty; use --delete to replace it\n"
        "kctl: /tree/b: out/b is a folder that is not empty; use --delete to replace it\n"
        "kctl: /tree: 2 of its names could not be fetched; the rest are\nexit 1\n");
  CHECK(home.run("cat out/{a/deep,b,c,e,extra}/own out/c/d out/z | uniq -c | tr -s ' '") == " 5 mine\n 2 z\n");

  CHECK(outcome_of(home, "kctl get -r --delete /tree out") == "exit 0\n");
  CHECK(home.run("diff -r --no-dereference in out; cat outside/own") == "mine\n");
}

TEST_CASE("get -r writes into read-only folders, and leaves them read-only") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_either_tree(home);
  home.run("mkdir -p in/a/b; echo old > in/a/b/file; chmod -R a-w in/a; kctl put -r /tree in; kctl get -r /tree out");
  home.run("chmod -R u+w in; echo new | tee in/{top,a/b/file,a/b/more}; chmod -R a-w in/a; kctl put -r /tree in");
  home.run("chmod -R a-w out");

  CHECK(outcome_of(home, "kctl get -r /tree out") == "exit 0\n");
  CHECK(home.run("diff -r in out; stat -c %a out out/a out/a/b out/a/b/file") == "555\n555\n555\n444\n");
  home.run("chmod 0 out/a/b out/a");
  CHECK(outcome_of(home, "kctl get -r /tree out") == "exit 0\n");
  home.run("chmod -R u+rwx in out");
}

TEST_CASE("get -r keeps holes, and leaves other links to a file as they were") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_either_tree(home);
  home.run(
      "mkdir in out; for i in $(seq 20); do printf x >> in/disk; truncate -s ${i}M in/disk; done; echo new > in/a");
  home.run("echo old > kept; ln kept out/a; kctl put -r /tree in; kctl get -r /tree out; diff -r in out");
  CHECK(std::stoi(home.run("du -k out/disk")) <= 2 * std::stoi(home.run("du -k in/disk")));
  CHECK(home.run("cat kept") == "old\n");
}

TEST_CASE("get -r goes on past a file that it cannot write, and a symlink that cannot be") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  make_either_tree(home);
  home.run("mkdir in out; seq 2000000 > in/a; echo c > in/c; echo old | tee out/a out/b; kctl put -r /tree in");
  Edits link;
  link.replace("", std::string(5000, 'x')).set_metadata("", {ObjectType::symlink});
  must(home.connect().update("/tree/b", std::move(link), {.create = Creation{}}));

  const std::string said = outcome_of(home, "sh -c \"ulimit -f 100; kctl get -r /tree out\"");
  CHECK(contains(said, "/tree/a: cannot write out/a: File too large\n"));
  CHECK(contains(said, "/tree/b: cannot create out/b: File name too long\n"));
  CHECK(said.ends_with("2 of its names could not be fetched; the rest are\nexit 1\n"));
  CHECK(home.run("ls -A out; cat out/*") == "a\nb\nc\nold\nold\nc\n");
}

TEST_CASE("the tree commands go on past names whose home is gone") {
  Cluster cluster{"home", "edge"};
  const Server& home = cluster["home"];
  home.run("mkdir -p in/{a,c} out/a; echo 1 | tee in/{a/file,b,c/file,d} out/a/own; kctl mkdir /tree");
  cluster["edge"].run("kctl put /tree/a/file in/b; kctl put /tree/b in/b");
  cluster["edge"].kill();

  for (const std::string command : {"put -r /tree in", "get -r --delete /tree out", "ls -l /tree", "rm -r /tree"}) {
    const std::string said = outcome_of(home, "kctl --timeout 2s " + command);
    INFO(command, " said: ", said);
    CHECK(contains(said, "kctl: /tree/a: "));
    CHECK(contains(said, "kctl: /tree/b: "));
    CHECK(contains(said, "kctl: /tree: 2 of its names"));
    CHECK(said.ends_with("exit 4\n"));
  }
  CHECK(home.run("find out -type f | sort") == "out/a/own\nout/c/file\nout/d\n");
  CHECK(home.run("kctl ls /tree") == "a\nb\n");
}

TEST_CASE("put -r names what it cannot read, and removes none of that") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("mkdir -p in/b; echo old | tee in/{a,b/inner,c}; kctl create --bundle /bundle");
  home.run("kctl put -r /bundle in; kctl put -r /directory in; echo new > in/c; chmod 0 in/a in/b");

  for (const std::string tree : {"/bundle", "/directory"}) {
    const std::string said = outcome_of(home, "kctl put -r --delete " + tree + " in");
    INFO(said);
    CHECK(contains(said, "in/a: Permission denied"));
    CHECK(contains(said, "in/b: Permission denied"));
    CHECK(said.ends_with("exit 1\n"));
    CHECK(home.run("tree=" + tree + "; kctl get $tree/a; kctl get $tree/b/inner") == "old\nold\n");
  }
  CHECK(home.run("kctl get /bundle/c; kctl get /directory/c; chmod 700 in/b") == "old\nnew\n");
}

}  // namespace
}  // namespace khazana::testing
