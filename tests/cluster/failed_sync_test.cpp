#include <doctest/doctest.h>

#include "tests/cluster/cluster.h"
#include "tests/cluster/outcomes.h"

namespace khazana::testing {

TEST_CASE("a server whose sync fails acknowledges nothing more, says why, and keeps what it had acknowledged") {
  Cluster cluster{"home"};
  Server& home = cluster["home"];
  home.restart_as({"env", std::string("LD_PRELOAD=") + KHAZANA_FAILING_SYNC, "ASAN_OPTIONS=verify_asan_link_order=0",
                   "FAIL_SYNC_AFTER=" + cluster.files().path("trigger"), kserver().front()});
  home.run("echo kept | kctl put /first; touch trigger");

  std::string bytes;
  SUBCASE("of the journal") { bytes = "100"; }
  SUBCASE("of the database") { bytes = "2000000"; }
  const Failure failure = home.refuses("head -c " + bytes + " /dev/zero | kctl --timeout 2s put /second");

  CHECK(failure.code == ErrorCode::unknown);
  CHECK(home.process().wait() == 1);
  CHECK(contains(home.process().errors(), "Input/output error"));
  home.restart_as(kserver());
  CHECK(home.run("kctl get /first") == "kept\n");
}

}  // namespace khazana::testing
