#include <doctest/doctest.h>

#include "tools/apps/mount/outcome.h"

namespace khazana::tools::mount {
namespace {

TEST_CASE("the errno of a conflict follows its reason, or else the call that failed") {
  const auto errno_for = [](Reason reason) {
    return errno_of({.code = ErrorCode::conflict, .message = "refused", .reason = reason}, "name", {ENOENT, EISDIR});
  };
  CHECK(errno_for(Reason::exists) == EEXIST);
  CHECK(errno_for(Reason::missing) == ENOENT);
  CHECK(errno_for(Reason::not_empty) == ENOTEMPTY);
  CHECK(errno_for(Reason::forbidden_by_policy) == EPERM);
  CHECK(errno_for(Reason::wrong_type) == EISDIR);
  CHECK(errno_for(Reason::unspecified) == EISDIR);
}

}  // namespace
}  // namespace khazana::tools::mount
