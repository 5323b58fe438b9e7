#include "tools/shared/cli/error_cause.h"

#include <doctest/doctest.h>

namespace khazana::testing {
namespace {

TEST_CASE("a conflict is a lost race by its reason, or by its code alone if the server sends none") {
  CHECK(tools::lost_race({.code = ErrorCode::conflict, .reason = Reason::version_differs}));
  CHECK(tools::lost_race({.code = ErrorCode::conflict}));
  CHECK_FALSE(tools::lost_race({.code = ErrorCode::conflict, .reason = Reason::forbidden_by_policy}));
  CHECK_FALSE(tools::lost_race({.code = ErrorCode::unknown, .reason = Reason::concurrent_change}));
  CHECK_FALSE(tools::lost_race({.code = ErrorCode::unavailable}));
}

TEST_CASE("a note on an error keeps its cause") {
  const Error full{
      .code = ErrorCode::unavailable, .message = "disk full", .no_room = true, .reason = Reason::disk_full};
  const Error noted = tools::fail_with_note(full, "nothing was imported").value();
  CHECK(noted.message == "disk full; nothing was imported");
  CHECK(noted.code == ErrorCode::unavailable);
  CHECK(noted.reason == Reason::disk_full);
  CHECK(noted.no_room);
}

}  // namespace
}  // namespace khazana::testing
