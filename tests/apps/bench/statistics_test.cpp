#include "tools/development/bench/statistics.h"

#include <doctest/doctest.h>

#include <numeric>

namespace khazana::tools::bench {

TEST_CASE("a median is the middle value, or halfway between the middle two") {
  CHECK(median({7}) == 7);
  CHECK(median({9, 1, 4}) == 4);
  CHECK(median({9, 1, 4, 2}) == 3);
}

TEST_CASE("a percentile is one of the values") {
  std::vector<double> values(200);
  std::iota(values.rbegin(), values.rend(), 1);
  CHECK(percentile(values, 50) == 100);
  CHECK(percentile(values, 99) == 198);
  CHECK(percentile({5, 3}, 99) == 5);
  CHECK(percentile({5, 3}, 0) == 3);
}

TEST_CASE("a ratio is above 1 when Khazana is ahead, whichever way is better") {
  const Runs runs{.khazana = {{30, {1, 2}}, {40, {3}}, {80, {90}}}, .peer = {{30}, {10}, {20}}};

  const Summary speed = summarize(runs, Better::higher);
  CHECK(speed.ratio == 2);
  CHECK(speed.ratio_min == 1);
  CHECK(speed.ratio_max == 4);
  CHECK(speed.khazana.spread == 1.25);
  CHECK(speed.khazana.p50_us == 2);
  CHECK(speed.khazana.p99_us == 90);
  CHECK_FALSE(speed.peer.p99_us.has_value());

  const Summary cost = summarize(runs, Better::lower);
  CHECK(cost.ratio == 0.5);
  CHECK(cost.ratio_min == 0.25);
  CHECK(cost.ratio_max == 1);
}

}  // namespace khazana::tools::bench
