#include "tools/apps/edge/placement/routing/distribution.h"

#include <doctest/doctest.h>

namespace khazana::tools::edge::placement {
namespace {

/// The replicas are given from the nearest on. Their watermarks are 200 and 1,000.
std::vector<double> shares_at(const std::vector<double>& loads) {
  std::vector<Candidate> candidates;
  candidates.reserve(loads.size());
  for (const double load : loads) {
    candidates.push_back({.hops = candidates.size(), .load = load});
  }
  return distribute(candidates);
}

TEST_CASE("the nearest replica takes everyone while it is below its low watermark") {
  CHECK(shares_at({200, 0, 0}) == std::vector<double>{1, 0, 0});
  const std::vector<Candidate> far_one_first{{.hops = 5}, {.hops = 1}, {.hops = 1}};
  CHECK(distribute(far_one_first) == std::vector<double>{0, 1, 0});
}

TEST_CASE("between its watermarks a replica passes clients on to the next") {
  CHECK(shares_at({400, 600, 0}) == std::vector<double>{0.75, 0.125, 0.125});
  CHECK(shares_at({1000, 0, 0}) == std::vector<double>{0, 1, 0});
}

TEST_CASE("what no replica wants is shared in proportion, or evenly if all are overloaded") {
  const std::vector<double> shares = shares_at({600, 600, 5000});
  CHECK(shares[0] == doctest::Approx(2.0 / 3));
  CHECK(shares[1] == doctest::Approx(1.0 / 3));
  CHECK(shares[2] == 0);
  CHECK(shares_at({1000, 9000}) == std::vector<double>{0.5, 0.5});
}

TEST_CASE("a replica without a share is never picked") {
  const std::vector<double> shares{0, 0.25, 0, 0.75, 0};
  CHECK(pick(shares, 0) == 1);
  CHECK(pick(shares, 0.249) == 1);
  CHECK(pick(shares, 0.25) == 3);
  CHECK(pick(shares, 1) == 3);
}

TEST_CASE("the load does not depend on how often it is measured") {
  LoadMeter often;
  LoadMeter seldom;
  for (int tenth = 0; tenth < 50; ++tenth) {
    often.add(10, std::chrono::milliseconds(100));
  }
  seldom.add(500, std::chrono::seconds(5));
  CHECK(often.load() == doctest::Approx(63.212));
  CHECK(seldom.load() == doctest::Approx(63.212));
}

}  // namespace
}  // namespace khazana::tools::edge::placement
