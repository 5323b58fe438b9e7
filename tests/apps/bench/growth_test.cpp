#include "tools/development/bench/growth.h"

#include <doctest/doctest.h>

#include <stdexcept>

#include "tools/development/bench/arguments.h"

namespace khazana::tools::bench {
namespace {

Job sorting() {
  return {
      "sort", "sorts", {10, 100}, {1, 2}, [](std::uint64_t count, Size /*size*/) {
        const auto size = static_cast<double>(count);
        return std::vector<Cost>{{"reading", "s", size}, {"comparing", "s", size * size}, {"room", "MiB", size, 100}};
      }};
}

}  // namespace

TEST_CASE("a cost is missed if it grows faster than its job, or reaches its limit") {
  CHECK(as_growth_table(grow(sorting(), Size::full)) ==
        "| job | size | cost | small | large | ratio | limit | result |\n"
        "|---|---|---|---|---|---|---|---|\n"
        "| `sort` | 10 to 100 | reading | 10.0 s | 100 s | **10.0** |  | met |\n"
        "| `sort` | 10 to 100 | comparing | 100 s | 10000 s | **100** |  | missed |\n"
        "| `sort` | 10 to 100 | room | 10.0 MiB | 100 MiB | **10.0** | 100 MiB | missed |\n");
  CHECK(as_growth_json({grow(sorting(), Size::quick).back()}) ==
        R"([{"name":"sort","quick":true,"small_size":1,"large_size":2,"cost":"room","unit":"MiB","small":1.0,)"
        R"("large":2.0,"ratio":2.0,"target":2.0,"limit":100.0,"result":"met","reason":null}])"
        "\n");
}

TEST_CASE("a cost that stays at nothing has not grown") {
  Job job = sorting();
  job.measure = [](std::uint64_t /*count*/, Size /*size*/) { return std::vector<Cost>{{"waiting", "s", 0}}; };
  CHECK(as_growth_json(grow(job, Size::full)).find(R"("ratio":1.0,"target":10.0,"limit":null,"result":"met")") !=
        std::string::npos);
}

TEST_CASE("a cost with no target ratio is judged by its limit alone") {
  Job job = sorting();
  job.measure = [](std::uint64_t count, Size /*size*/) {
    const auto square = static_cast<double>(count * count);
    return std::vector<Cost>{{"short", "ms", square, 10'001, false}, {"long", "ms", square, 10'000, false}};
  };
  const std::vector<Growth> rows = grow(job, Size::full);
  CHECK(rows.at(0).verdict == Verdict::met);
  CHECK(rows.at(1).verdict == Verdict::missed);
}

TEST_CASE("a job that throws has failed, and has no figures") {
  Job job = sorting();
  job.measure = [](std::uint64_t /*count*/, Size /*size*/) -> std::vector<Cost> {
    throw std::runtime_error("it broke");
  };
  CHECK(as_growth_json(grow(job, Size::full)) ==
        R"([{"name":"sort","quick":false,"small_size":10,"large_size":100,"cost":null,"unit":null,"small":null,)"
        R"("large":null,"ratio":null,"target":10.0,"limit":null,"result":"failed","reason":"it broke"}])"
        "\n");
}

TEST_CASE("growth chooses among jobs, and peers does not") {
  CHECK(parse_arguments({"growth"}, {.growth = {sorting(), sorting()}}).value().jobs.size() == 2);
  CHECK(parse_arguments({"peers"}, {.growth = {sorting()}}).value().jobs.empty());
  CHECK(parse_arguments({"growth", "search"}, {.growth = {sorting()}}).error().message ==
        R"(unknown job "search"; see kbench --help)");
}

}  // namespace khazana::tools::bench
