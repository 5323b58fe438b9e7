#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

TEST_CASE("kctl put and get carry a file between servers, whole or in part") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("printf 'hello, world' | kctl put /docs/greeting");
  cluster["edge"].run("printf there | kctl put --offset 7 /docs/greeting");

  CHECK(cluster["home"].run("kctl get /docs/greeting") == "hello, there");
  CHECK(cluster["edge"].run("kctl get --offset 7 --length 3 /docs/greeting") == "the");
  CHECK(cluster["edge"].run("kctl put /docs/greeting < /dev/null; kctl get /docs/greeting").empty());
}

TEST_CASE("kctl streams a large file, from a file or a pipe") {
  Cluster cluster{"home", "edge"};
  const std::string content = noise(limits::kWriteBytes + 3 * limits::kMiB + 1);
  cluster.files().write("large", content);
  cluster["home"].run("kctl put /from-file large; cat large | kctl put /from-pipe");

  cluster["edge"].run("kctl get /from-file copy");
  CHECK((cluster.files().read("copy") == content));
  CHECK((cluster["edge"].run("kctl get /from-pipe") == content));
}

TEST_CASE("kctl get into head ends quietly") {
  Cluster cluster{"home"};
  cluster["home"].run("seq 1000000 | kctl put /numbers");
  CHECK(cluster["home"].run("kctl get /numbers 2> errors | head -n 2; cat errors") == "1\n2\n");
}

TEST_CASE("kctl get replaces a local file only when it has all of it") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("mkdir out; printf precious > out/file; chmod 600 out/file; printf new | kctl put /file");

  CHECK(home.refuses("kctl get /missing out/file").code == ErrorCode::not_found);
  CHECK(home.run("ls -A out; cat out/file") == "file\nprecious");
  CHECK(home.run("kctl get /file out/file; stat -c %a out/file; cat out/file") == "600\nnew");
}

TEST_CASE("kctl keeps the holes of a sparse file, both ways") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("truncate -s 30M sparse; printf x >> sparse; truncate -s 64M sparse; kctl put /sparse sparse");
  cluster["edge"].run("kctl get /sparse copy; cmp sparse copy; (( $(du -k copy | cut -f 1) < 16000 ))");
  CHECK(std::stoi(cluster["home"].run("du -k home/data.mdb")) < 16000);
}

TEST_CASE("kctl refuses slips that would lose data") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo kept | kctl put /file; kctl create --bundle /site policy=trip; echo 1 | kctl put /site/keep");

  CHECK(home.refuses("kctl put /file '' < /dev/null").code == ErrorCode::invalid);
  CHECK(home.refuses("kctl put /folder/ <<< text").code == ErrorCode::invalid);
  CHECK(home.refuses("kctl copy-attr /site/typo pin=true").code == ErrorCode::not_found);
  CHECK(home.refuses("kctl edit /site/keep -- sh -c 'echo 2 | kctl put /site/keep; echo 3'").code ==
        ErrorCode::conflict);
  CHECK(home.run("kctl rm -r $(kctl create /site/new); kctl get /file; kctl get /site/keep") == "kept\n2\n");
}

TEST_CASE("kctl put makes a stored symlink a file") {
  Cluster cluster{"home"};
  cluster["home"].run("mkdir in; ln -s nowhere in/link; kctl put -r /tree in; echo text | kctl put /tree/link");
  CHECK(cluster["home"].run("kctl get -r /tree out; cat out/link") == "text\n");
}

TEST_CASE("kctl put --if-version takes the version that stat shows") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo one | kctl put --if-version 0 /file");
  const std::string version = to_string(must(home.connect().stat("/file")).version);
  CHECK(contains(home.run("kctl stat /file --json"), R"("version":")" + version + '"'));

  home.run("echo two | kctl put --if-version " + version + " /file");
  CHECK(home.refuses("kctl put --if-version " + version + " /file <<< three").code == ErrorCode::conflict);
  CHECK(home.refuses("kctl put --if-version 0 /file <<< four").code == ErrorCode::conflict);
  CHECK(home.run("kctl get /file") == "two\n");
}

TEST_CASE("kctl edit stores its command's output, unless the command fails") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("echo quiet | kctl put /word; kctl edit /word -- tr '[a-z]' '[A-Z]'");

  CHECK(home.refuses("kctl edit /word -- sh -c 'echo partial; exit 3'").code == ErrorCode::failed);
  CHECK(home.refuses("kctl edit /word -- no-such-program").code == ErrorCode::failed);
  CHECK(home.run("kctl get /word") == "QUIET\n");
}

TEST_CASE("kctl edit feeds a large file to a command that reads all of it, or little") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("seq 900000 | kctl put /numbers; kctl edit /numbers -- tac");
  home.run("kctl get /numbers | cmp - <(seq 900000 | tac)");
  CHECK(home.run("kctl edit /numbers -- head -n 1; kctl get /numbers") == "900000\n");
}

TEST_CASE("edits of a strict file from two servers take turns") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("echo 0 | kctl put /counter");
  const std::string add_ten = "for i in $(seq 10); do kctl edit /counter -- sh -c 'read n; echo $((n + 1))'; done";

  Process other = cluster["edge"].start(add_ten);
  cluster["home"].run(add_ten);
  CHECK(other.wait() == 0);
  CHECK(cluster["home"].run("kctl get /counter") == "20\n");
}

TEST_CASE("kctl conflicts lists, fetches and drops the write that lost") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  home.run("kctl create /note policy=lww; echo start | kctl put /note");
  CHECK(home.run("kctl --json conflicts /note") == "[]\n");

  home.run("kctl edit /note -- sh -c 'echo loser | kctl put /note; echo winner'");
  const auto conflicts = must(home.connect().conflicts("/note"));
  REQUIRE(conflicts.size() == 1);
  const std::string& id = conflicts[0].id;
  CHECK(contains(home.run("kctl conflicts /note"), id));
  CHECK(home.run("kctl get /note; kctl conflicts /note --get " + id) == "winner\nloser\n");
  CHECK(home.run("kctl conflicts /note --drop " + id + "; kctl conflicts /note").empty());
}

TEST_CASE("kctl attr and copy-attr show and change attributes") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("kctl create /file policy=lww; kctl attr /file lease=3s");

  CHECK(contains(cluster["edge"].run("kctl attr /file"), "lease=3s\n"));
  CHECK(contains(cluster["edge"].run("kctl --json copy-attr /file refresh=manual"), R"("refresh":"manual")"));
  CHECK(contains(cluster["home"].run("kctl copy-attr /file"), "refresh=eager\n"));
}

TEST_CASE("kctl tree, status and peers show the servers") {
  Cluster cluster{"home", "edge"};
  cluster["home"].run("kctl create /file policy=lww");
  cluster["edge"].run("echo text | kctl put /file; kctl sync /file");
  CHECK(cluster["home"].run("kctl get /file") == "text\n");

  CHECK(cluster["home"].run("kctl tree /file").starts_with("home (home)\n└── edge"));
  CHECK(contains(cluster["edge"].run("kctl --json tree /file"), R"({"server":"edge","parent":"home")"));
  CHECK(contains(cluster["edge"].run("kctl tree --dot /file"), R"("home" -> "edge")"));
  CHECK(cluster["edge"].run("kctl --json status").starts_with(R"({"name":"edge")"));
  CHECK(contains(cluster["edge"].run("kctl status"), cluster["edge"].address()));
  CHECK(cluster["edge"].run("kctl peers").starts_with("home  " + cluster["home"].address()));
}

}  // namespace
}  // namespace khazana::testing
