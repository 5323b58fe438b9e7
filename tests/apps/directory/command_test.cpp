#include <doctest/doctest.h>

#include <string>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

void check_fails(const Server& server, const std::string& line, ErrorCode code, const std::string& cause) {
  Process process = server.start(line);
  CHECK_MESSAGE(process.wait() == static_cast<int>(code), line);
  CHECK_MESSAGE(contains(process.errors(), cause), line, " said: ", process.errors());
  CHECK(process.output().empty());
}

TEST_CASE("entries are added, modified, looked up and deleted from any site") {
  Cluster cluster{"a", "b"};
  const Server& a = cluster["a"];
  const Server& b = cluster["b"];
  CHECK(a.run("kdir add /org/db uid=Zoë,o=x cn=Zoë mail=1 mail=2 title=x=y room=7").empty());
  check_fails(b, "kdir add /org/db 'UID=ZOË, O=X' cn=other", ErrorCode::conflict, "exists");

  b.run("kdir modify /org/db uid=zoë,o=x --remove room CN=Z CN=Zo mail-=1 mail+=3 mail+=2 note=");
  CHECK(a.run("kdir lookup /org/db uid=zoë,o=x") ==
        "dn: uid=Zoë,o=x\nCN: Z\nCN: Zo\nmail: 2\nmail: 3\ntitle: x=y\nnote:\n");

  CHECK(b.run("kdir delete /org/db uid=zoë,o=x --json") == "{\"dn\":\"uid=zoë,o=x\",\"result\":\"deleted\"}\n");
  for (const char* command : {"lookup /org/db uid=zoë,o=x", "delete /org/db uid=zoë,o=x", "modify /org/db o=x a=b"}) {
    check_fails(a, std::string("kdir ") + command, ErrorCode::not_found, "no entry");
  }
}

TEST_CASE("sites that create a database at the same moment share one") {
  Cluster cluster{"a", "b"};
  const std::string line = "for n in 1 2 3 4 5; do kdir add /db$n cn=$KHAZANA_SERVER a=b; done";
  Process other = cluster["b"].start(line);
  cluster["a"].run(line);
  CHECK_MESSAGE(other.wait() == 0, other.errors());
  CHECK(cluster["a"].run("for n in 1 2 3 4 5; do kdir export /db$n; done | grep -c ^dn:") == "10\n");
}

TEST_CASE("an export has parents first, and imports to the same") {
  Cluster cluster{"a"};
  const Server& a = cluster["a"];
  cluster.files().write("in", "dn: cn=é,ou=y,o=x\nb:: /w==\nB: \u009b\n\ndn: o=x\no: x\n\ndn: ou=y,o=x\nou: y\n");
  CHECK(a.run("kdir import /db in") == "3 added, 0 replaced, 0 unchanged\n");
  const std::string exported = a.run("kdir export /db");
  CHECK(exported ==
        "version: 1\n\ndn: o=x\no: x\n\ndn: ou=y,o=x\nou: y\n\ndn:: Y249w6ksb3U9eSxvPXg=\nb:: /w==\nB:: wps=\n\n");
  CHECK(a.run("kdir export /db | kdir --json import /copy") == "{\"added\":3,\"replaced\":0,\"unchanged\":0}\n");
  CHECK(a.run("kdir export /copy") == exported);
  CHECK(a.run("kdir export /db --json | tail -1") ==
        R"({"dn":"cn=\u00e9,ou=y,o=x","attributes":{"b":[{"base64":"/w=="},"\u009b"]}})"
        "\n");
}

TEST_CASE("joined exports import as they were, and a guess at a joint is told") {
  Cluster cluster{"a"};
  const Server& a = cluster["a"];
  a.run(
      "kdir add /one o=x o=x version=1; kdir add /two o=y o=y; for db in one none two; do kdir export /$db; done > in");
  const std::string both = "version: 1\n\ndn: o=x\no: x\nversion:: MQ==\n\ndn: o=y\no: y\n\n";
  CHECK(a.run("kdir import /both in 2>&1 >/dev/null; kdir export /both") == both);
  CHECK(a.run("grep . in | kdir import /tight 2> said >/dev/null; kdir export /tight") == both);
  CHECK(cluster.files().read("said").starts_with(R"(kdir: stdin: line 5: "version: 1" is taken to start a file)"));
}

TEST_CASE("an import says that it keeps spaces which may be a slip") {
  Cluster cluster{"a"};
  cluster.files().write("in", "dn: o=x\na:: YSA=\nb: b \nc:\u00a0c\n");
  CHECK(cluster["a"].run("kdir import /db in 2>&1 >/dev/null") ==
        "kdir: in: line 3: a space at the start or end of a value is kept (2 such in all)\n");
}

TEST_CASE("bad input changes nothing") {
  Cluster cluster{"a"};
  const Server& a = cluster["a"];
  a.run("kdir add /db o=x o=x");
  const std::string before = a.run("kdir export /db");
  const auto importing = [](const std::string& second) {
    return R"(printf 'dn: o=new\no: new\n\n)" + second + "' | kdir import /db";
  };
  check_fails(a, importing("dn: nonsense\\na: b"), ErrorCode::invalid, "stdin: line 4: bad DN");
  check_fails(a, importing("dn: o=empty"), ErrorCode::invalid, "at least one attribute; nothing was imported");
  check_fails(a, importing("dn: O=New\\na: b"), ErrorCode::invalid, R"(line 4: "O=New" is also on line 1)");
  check_fails(a, importing("dn: o=x\\na: b"), ErrorCode::conflict, "--replace");
  check_fails(a, "kdir import /db missing.ldif", ErrorCode::not_found, "missing.ldif");
  check_fails(a, "kdir add /db o=y", ErrorCode::invalid, "ATTR=VALUE is needed");
  check_fails(a, "kdir add /db o=y plain", ErrorCode::invalid, "not ATTR=VALUE");
  check_fails(a, "kdir add /db o=y dn=z", ErrorCode::invalid, "keyword");
  check_fails(a, "kdir modify /db o=x --remove o", ErrorCode::invalid, "at least one attribute");
  check_fails(a, R"(kdir lookup /db $'\e[2J')", ErrorCode::invalid, R"(\x1b[2J)");
  check_fails(a, "kdir delete /db o=x o=y", ErrorCode::invalid, "o=y");
  check_fails(a, "kdir search /db", ErrorCode::invalid, "unknown command");
  CHECK(a.run("kdir export /db") == before);
}

TEST_CASE("only a database or an empty strict file is written to") {
  Cluster cluster{"a"};
  const Server& a = cluster["a"];
  a.run("echo notes | kctl put /notes; kctl create /loose policy=lww; kctl create --bundle /bundle; kctl mkdir /dir");
  check_fails(a, "kdir add /notes o=x o=x", ErrorCode::conflict, "not a kdir database");
  check_fails(a, "kdir add /loose o=x o=x", ErrorCode::conflict, "policy=strict");
  check_fails(a, "kdir add /bundle o=x o=x", ErrorCode::conflict, "not a file");
  check_fails(a, "kdir add /bundle/db o=x o=x", ErrorCode::conflict, "bundle");
  check_fails(a, "kdir add /dir o=x o=x", ErrorCode::conflict, "not a file");
  CHECK(a.run("kctl get /notes; kctl get /loose; kctl ls /bundle") == "notes\n");

  a.run("kctl create /mine partition=read-only; kdir add /mine o=x o=x");
  a.run("kctl attr /dir default.policy=lww; kdir add /dir/db o=x o=x");
  a.run("printf x | kctl put --offset 9 /mine");
  check_fails(a, "kdir export /mine", ErrorCode::failed, "damaged: the header");
}

}  // namespace
}  // namespace khazana::testing
