#include <doctest/doctest.h>

#include <string>

#include "schema/write_errors.h"

namespace khazana {
namespace {

// Programs store and compare both, so this list may only grow.
TEST_CASE("reasons keep their numbers and their names") {
  std::string names;
  for (std::uint64_t number = 0; to_string(Reason{number}) != "unrecognized"; ++number) {
    names.append(to_string(Reason{number})).append(" ");
  }
  CHECK(names ==
        "unspecified exists missing version_differs forbidden_by_policy not_empty wrong_type concurrent_change "
        "home_unreachable busy connection_lost session_ended version_gone disk_full limit_reached damaged "
        "lost_with_home in_use key_forbids retired not_joined unsupported invalid_argument server_unreachable "
        "timed_out cancelled protocol_error ");
}

TEST_CASE("an error states one outcome, however often that changes") {
  const Error first = not_written(ErrorCode::unavailable, Reason::busy, "it is held", Advice::try_again).value();
  CHECK(first.message == "not written: it is held; try again");
  CHECK(as_not_applied(first).message == first.message);

  const Error doubted = as_unknown(first, "a connection broke, and now: ");
  CHECK(doubted.code == ErrorCode::unknown);
  CHECK(doubted.message == "outcome unknown: a connection broke, and now: it is held");
  CHECK(as_unknown(doubted).message == doubted.message);

  const Error settled = as_not_applied(doubted);
  CHECK(settled.code == ErrorCode::unavailable);
  CHECK(settled.message == "not written: a connection broke, and now: it is held");
  CHECK(settled.reason == Reason::busy);
}

TEST_CASE("a cause that reads like an outcome is left alone") {
  const Error error{ErrorCode::unavailable, "not written: is the name of a file; try again"};
  CHECK(as_unknown(error).message == "outcome unknown: " + error.message);
}

TEST_CASE("only an error that leaves the outcome open becomes not applied") {
  CHECK(as_not_applied({ErrorCode::conflict, "it exists"}).code == ErrorCode::conflict);
  CHECK(as_not_applied({ErrorCode::conflict, "it exists"}).message == "it exists");
  CHECK(as_not_applied({ErrorCode::unavailable, "it is full", true}).no_room);
}

TEST_CASE("an error that came without a cause is quoted when its outcome changes") {
  Error error{ErrorCode::unavailable, "not written: disk full"};
  quote_as_cause(error, "tokyo");

  CHECK(as_not_applied(error).message == "not written: disk full");
  CHECK(as_unknown(error).message == "outcome unknown: tokyo answered \"not written: disk full\"");
}

}  // namespace
}  // namespace khazana
