#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

TEST_CASE("rehome -r moves a whole tree, after which its old home can be retired") {
  Cluster cluster{"old", "new"};
  cluster["old"].run("echo one | kctl put /docs/a/file; kctl create --bundle /site; echo two | kctl put /site/page");
  cluster["new"].run("echo three | kctl put /docs/own");
  CHECK(contains(cluster["new"].refuses("kctl retire old").message, "it is still the home of kid:"));

  CHECK(cluster["new"].refuses("kctl rehome -r --from odl /").code == ErrorCode::not_found);
  CHECK(cluster["new"].run("kctl rehome -r --dry-run /docs/a") ==
        "/docs/a: would move from old to new\n/docs/a/file: would move from old to new\n");
  CHECK(cluster["new"].run("kctl rehome -r / | cut -d : -f 1") == "/\n/docs\n/site\n/docs/a\n/docs/a/file\n");
  cluster["new"].run("kctl retire old");

  CHECK(cluster["old"].process().wait() == static_cast<int>(ErrorCode::conflict));
  CHECK(contains(cluster["old"].process().errors(), "old has been retired"));
  CHECK(cluster["new"].run("kctl get /docs/a/file; kctl get /site/page; kctl --json peers") == "one\ntwo\n[]\n");
}

TEST_CASE("rehome --force takes only what a dead server had, and says what may be missing") {
  Cluster cluster{"dead", "new", "other"};
  cluster["dead"].run("kctl attr / lease=1s; kctl create /seen lease=1s; echo one | kctl put /seen");
  cluster["dead"].run("echo two | kctl put /unseen");
  cluster["other"].run("kctl get /seen; echo three | kctl put /elsewhere");
  cluster["dead"].kill();

  Process forcing = cluster["new"].start("kctl rehome -r --force --from dead /");
  CHECK(forcing.wait() == static_cast<int>(ErrorCode::unavailable));
  const std::string said = forcing.errors();
  INFO(said);
  CHECK(contains(said, "/seen: its home, dead, does not answer"));
  CHECK(contains(said, "later updates may be at dead"));
  CHECK(contains(said, "/unseen: no server that has it can be reached"));
  CHECK(cluster["new"].run("kctl get /seen") == "one\n");
  CHECK(must(cluster["new"].connect().stat("/elsewhere")).home == "other");

  cluster["dead"].restart();
  CHECK(cluster["new"].run("kctl get /unseen") == "two\n");
}

}  // namespace
}  // namespace khazana::testing
