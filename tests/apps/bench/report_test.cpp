#include "tools/development/bench/report.h"

#include <doctest/doctest.h>

#include <stdexcept>

#include "tools/development/bench/arguments.h"

namespace khazana::tools::bench {
namespace {

Comparison thrice_as_fast(const std::string& name) {
  return {.name = name, .work = "reads", .peer = "Other", .target = 2, .note = "It never syncs.", .measure = [](Size) {
            return Runs{{{300, {40, 2500}}}, {{100}}};
          }};
}

std::string last_row(const Outcome& outcome) {
  const std::string table = as_table({outcome});
  return table.substr(table.rfind("| `"));
}

}  // namespace

TEST_CASE("the two sides take turns to go first") {
  std::string order;
  const auto trial = [&](char side) {
    return [&order, side] { return Run{static_cast<double>((order += side).size())}; };
  };
  const Runs runs = interleave(3, trial('k'), trial('p'));
  CHECK(order == "kppkkp");
  CHECK(runs.khazana.at(1).figure == 4);
  CHECK(runs.peer.at(1).figure == 3);
}

TEST_CASE("a measured comparison is reported with its figures and its note") {
  const Outcome outcome = compare(thrice_as_fast("read"), Size::full);
  CHECK(as_json({outcome}) ==
        R"([{"name":"read","work":"reads","quick":false,"peer":"Other","ratio":3.0,"ratio_min":3.0,"ratio_max":3.0,)"
        R"("target":2.0,"result":"met","reason":null,"note":"It never syncs.","unit":"calls/s",)"
        R"("khazana_figures":{"median":300.0,"spread":0.0,"p50_us":40.0,"p99_us":2500.0},)"
        R"("peer_figures":{"median":100.0,"spread":0.0,"p50_us":null,"p99_us":null}}])"
        "\n");
  CHECK(last_row(outcome) ==
        "| `read` | Other | 300 calls/s, spread 0%; p50 40.0 µs, p99 2.50 ms | 100 calls/s, spread 0% | "
        "**3.00** (3.00 to 3.00) | 2 | met | It never syncs. |\n");
}

TEST_CASE("a ratio below the target is a miss") {
  Comparison comparison = thrice_as_fast("read");
  comparison.target = 3.01;
  CHECK(compare(comparison, Size::full).verdict == Verdict::missed);
}

TEST_CASE("a comparison whose peer is missing is skipped, and one that throws has failed") {
  Comparison comparison = thrice_as_fast("read");
  comparison.measure = [](Size) -> Runs { throw std::runtime_error("it broke"); };
  CHECK(last_row(compare(comparison, Size::quick)) == "| `read`, quick | Other |  | |  | 2 | failed | it broke |\n");

  comparison.program = "no-such-peer";
  CHECK(as_json({compare(comparison, Size::full)}) ==
        R"([{"name":"read","work":"reads","quick":false,"peer":"Other","ratio":null,"ratio_min":null,"ratio_max":null,)"
        R"("target":2.0,"result":"skipped","reason":"no-such-peer is not installed","note":"It never syncs.",)"
        R"("unit":"calls/s","khazana_figures":null,"peer_figures":null}])"
        "\n");
}

TEST_CASE("a plot has both sides' runs, and leaves out a comparison that has none") {
  const Comparison measured{.name = "sums", .peer = "an abacus", .measure = [](Size /*size*/) {
                              return Runs{.khazana = {{4}, {6}}, .peer = {{1}, {2}}};
                            }};
  const plot::Figures figures = as_figures({Outcome{.verdict = Verdict::skipped}, compare(measured, Size::quick)});
  REQUIRE(figures.size() == 1);
  REQUIRE(figures[0].series.size() == 2);
  CHECK(figures[0].title == "sums, calls/s");
  CHECK((figures[0].series[0].points == std::map<double, double>{{1, 4}, {2, 6}}));
  CHECK(figures[0].series[1].label == "an abacus");
  CHECK((figures[0].series[1].points == std::map<double, double>{{1, 1}, {2, 2}}));

  CHECK(parse_arguments({"peers", "--plot", "runs.svg"}, {}).value().plot == "runs.svg");
  CHECK(!parse_arguments({"peers", "--plot"}, {}));
  CHECK(!parse_arguments({"growth", "--plot", "runs.svg"}, {}));
}

TEST_CASE("names choose comparisons, and unknown words are refused") {
  const std::vector<Comparison> all{thrice_as_fast("one"), thrice_as_fast("two")};
  CHECK(parse_arguments({"peers"}, {.peers = all}).value().chosen.size() == 2);

  const Arguments named = parse_arguments({"--json", "peers", "two", "--quick"}, {.peers = all}).value();
  REQUIRE(named.chosen.size() == 1);
  CHECK(named.chosen[0].name == "two");
  CHECK(named.json);
  CHECK(named.size == Size::quick);

  const auto error_text = [&](const std::vector<std::string>& words) {
    const Result<Arguments> arguments = parse_arguments(words, {.peers = all});
    return arguments ? "none" : arguments.error().message;
  };
  CHECK(error_text({}) == "a command is needed; see kbench --help");
  CHECK(error_text({"one"}) == R"(unknown command "one"; see kbench --help)");
  CHECK(error_text({"peers", "three"}) == R"(unknown comparison "three"; see kbench --help)");
  CHECK(error_text({"peers", "--fast"}) == R"(unknown flag "--fast"; see kbench --help)");
}

}  // namespace khazana::tools::bench
