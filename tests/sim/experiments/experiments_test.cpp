#include "tests/sim/experiments/experiments.h"

#include <doctest/doctest.h>
#include <fmt/core.h>

#include <algorithm>

#include "tools/shared/plot/plot.h"

namespace khazana::sim::experiments {
namespace {

using namespace std::chrono_literals;

Inputs small_inputs() {
  tools::edge::demand::WebLogBuilder log(tools::edge::demand::verbatim_document);
  for (int i = 0; i < 600; ++i) {
    const std::string line = fmt::format("c{} - - [30/Aug/1995:10:{:02}:{:02} -0400] \"GET /{}.html HTTP/1.0\" 200 {}",
                                         i % 7, i / 60, i % 60, i % 2 == 0 ? 0 : i % 50, i % 2 == 0 ? 2000 : 9000);
    REQUIRE(log.add_line(line).has_value());
  }
  return {.delays = parse_delays("site,a,b,c\na,0.2,100,200\nb,100,0.2,150\nc,200,150,0.2\n").value(),
          .log = std::move(log).finish().value(),
          .quick = true};
}

/// Of the first series whose label starts so.
const std::map<double, double>& points_of(const Figure& figure, std::string_view label) {
  const auto series =
      std::ranges::find_if(figure.series, [&](const Series& each) { return each.label.starts_with(label); });
  REQUIRE(series != figure.series.end());
  REQUIRE(!series->points.empty());
  return series->points;
}

double at(const Figure& figure, std::string_view label, double x) { return points_of(figure, label).at(x); }
/// Its last value.
double at(const Figure& figure, std::string_view label) { return points_of(figure, label).rbegin()->second; }

TEST_CASE("mixed: pushed files are read, and logs are written, without crossing the WAN") {
  const Figures figures = mixed(small_inputs());
  CHECK(at(figures[0], "2") * 5 < at(figures[0], "1"));
  CHECK(at(figures[1], "5") * 5 < at(figures[1], "4"));
}

TEST_CASE("push-pull: pull sends less for a file that is rarely read, and push for one that is read often") {
  const Figure traffic = push_pull(small_inputs())[0];
  CHECK(at(traffic, "read rarely, pull", 3) < at(traffic, "read rarely, push", 3));
  CHECK(at(traffic, "read often, pull") > 2 * at(traffic, "read often, push"));
}

TEST_CASE("partitions: the far side does all, only reads, or does nothing, until the split heals") {
  const Figures figures = partitions(small_inputs());
  const auto options_at = [](const Figure& figure, double second) {
    return fmt::format("{} {} {}", at(figure, "1", second), at(figure, "2", second), at(figure, "3", second));
  };
  CHECK(options_at(figures[0], 55) == "100 100 0");
  CHECK(options_at(figures[1], 55) == "100 0 0");
  CHECK(options_at(figures[3], 55) == "100 100 100");
  CHECK(options_at(figures[3], 145) == "100 0 0");
  CHECK(options_at(figures[1], 195) == "100 100 100");
}

TEST_CASE("directory: lookups and locality are faster than scattered adds") {
  const Figure response = directory(small_inputs())[0];
  CHECK(at(response, "mostly lookups") < at(response, "mostly adds"));
  CHECK(at(response, "even") < at(response, "mostly adds"));
  CHECK(at(response, "the same, write=back") * 2 < at(response, "even"));
}

TEST_CASE("chat: a tree beats a flat master in waiting, traffic, joining and a split") {
  const Figures figures = chat(small_inputs());
  CHECK(at(figures[0], "tree") * 10 < at(figures[0], "flat"));
  CHECK(at(figures[2], "tree") < at(figures[2], "flat"));
  CHECK(at(figures[3], "tree") * 10 < at(figures[3], "flat"));
  // In any one ten seconds, nobody may have spoken.
  const auto heard_in_split = [&](std::string_view label) {
    return points_of(figures[4], label).lower_bound(45)->second;
  };
  CHECK(heard_in_split("tree, far") == 100);
  CHECK(heard_in_split("flat master, far") == 0);
}

TEST_CASE("scoreboard: lower rates save traffic, and so do copies between, which also serve a newcomer") {
  const Figures figures = scoreboard(small_inputs());
  CHECK(at(figures[0], "rates of copies", 3) < at(figures[0], "eager", 3));
  CHECK(at(figures[0], "rates of watchers", 3) < at(figures[0], "eager", 3));
  CHECK(at(figures[0], "eager") * 1.5 < at(figures[0], "eager, no"));
  CHECK(at(figures[1], "eager") * 10 < at(figures[1], "eager, no"));
}

TEST_CASE("trip: it answers faster than fetching on demand, with older data, and masks a cut for longer") {
  const Figures figures = trip(small_inputs());
  CHECK(at(figures[0], "TRIP") * 3 < at(figures[0], "demand"));
  CHECK(at(figures[0], "static") < at(figures[0], "demand"));
  CHECK(at(figures[1], "TRIP") > at(figures[1], "demand"));
  CHECK(at(figures[2], "TRIP") == 0);
  CHECK(at(figures[4], "TRIP") > 10 * at(figures[4], "demand"));
}

TEST_CASE("trip: with delta=0 nothing is stale, and every read pays for that") {
  const Figures figures = trip_variations(small_inputs());
  CHECK(at(figures[0], "delta=0") > 3 * at(figures[0], "delta=60s"));
  CHECK(at(figures[1], "delta=0") < 1);
}

TEST_CASE("delays are read as a spreadsheet saves them, and a mistake is named with its line") {
  const Delays expected{{100us, 80500us}, {81ms, 200us}};
  CHECK(parse_delays("\xef\xbb\xbfsite,a,b\r\n\r\nb,81,0.2,\r\n\"A\", 0.1 ,80.5").value() == expected);
  CHECK(parse_delays("Round trips;;\n;Z\xfcrich;b\nZ\xfcrich;0,1;80,5\nb;81;0,2\n").value() == expected);
  CHECK(parse_delays("site,a,b\na,0,NA\n").error().message.starts_with("line 2: \"na\" is not a number"));
  CHECK(parse_delays("site,a,b\na,0,-1\n").error().message.starts_with("line 2: \"-1\" is not a number"));
  CHECK(parse_delays("site,a,b\n\na,0\n").error().message == "line 3: it has 1 round trips, for 2 sites");
  CHECK(parse_delays("site,a,b\na,0,1\n").error().message == "it has no row for \"b\"");
}

TEST_CASE("a figure is shown as a table, as JSON and as a plot, without its empty points") {
  Figure figure{.title = "Read, ms", .x_label = "clients"};
  figure.add("push", 2, 0.5);
  figure.add("push", 8, 1);
  figure.add("pull", 2, Mean().value());
  CHECK(as_tables({figure}) == "Read, ms\n\n| clients | 2 | 8 |\n|---|---|---|\n| push | 0.5 | 1 |\n| pull | | |\n\n");
  CHECK(as_json({figure}) == R"([{"title":"Read, ms","x":"clients","series":{"push":[[2,0.5],[8,1]],"pull":[]}}])");
  CHECK(as_svg({figure}).find("<polyline points='60.0,128.0 436.0,36.0 '/>") != std::string::npos);
}

TEST_CASE("a figure's words stay text in every form") {
  Figure figure{.title = "t", .x_label = "x"};
  figure.add("<a>&\"|\033", 1, -2.5);
  CHECK(as_tables({figure}).ends_with("| <a>&\"\\|\\x1b | -2.5 |\n\n"));
  CHECK(as_json({figure}) == R"([{"title":"t","x":"x","series":{"<a>&\"|\\x1b":[[1,-2.5]]}}])");
  CHECK(as_svg({figure}).find(R"(>&lt;a&gt;&amp;"|\x1b<)") != std::string::npos);
}

}  // namespace
}  // namespace khazana::sim::experiments
