#include "kclient/conversion/conversion.h"

#include "khazana/conit_cell.h"
#include "tests/cluster/outcomes.h"

namespace khazana::testing {
namespace {

using Traits = std::vector<std::string>;

TEST_CASE("a stat has the server's traits, or for a server that sends none, those of its policy") {
  CHECK(kclient::stat_from({.policy = "strict", .traits = {"novel"}}).traits == Traits{"novel"});

  CHECK(kclient::stat_from({.policy = "strict"}).traits == Traits{trait::kLinearizable});
  CHECK(kclient::stat_from({.policy = "append"}).traits == Traits{trait::kAppendOnly});
  CHECK(kclient::stat_from({.policy = "lww"}).traits == Traits{trait::kKeepsConflicts});
  CHECK(kclient::stat_from({.policy = "trip"}).traits.empty());
}

TEST_CASE("a status has the versions of the server and of its peers") {
  const ServerStatus status = kclient::status_from({.peers = {{.version = "0.2.0"}, {}}, .version = "0.3.0"});
  CHECK(status.version == "0.3.0");
  CHECK(status.peers.at(0).version == "0.2.0");
  CHECK(status.peers.at(1).version.empty());
}

TEST_CASE("an error keeps its reason when it travels as a ConitError") {
  const Error carried = ConitError(fail(ErrorCode::conflict, Reason::version_differs, "changed").value()).error();
  CHECK(carried.code == ErrorCode::conflict);
  CHECK(carried.reason == Reason::version_differs);
  CHECK(carried.message == "changed");
}

}  // namespace
}  // namespace khazana::testing
