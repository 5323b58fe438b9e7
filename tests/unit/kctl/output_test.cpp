#include "khazana/limits.h"
#include "tests/cluster/outcomes.h"
#include "tools/kctl/json.h"
#include "tools/kctl/progress.h"
#include "tools/kctl/reports.h"

namespace khazana::testing {
namespace {

using std::chrono::milliseconds;

TEST_CASE("a tree is drawn with each copy under its parent") {
  const Tree tree{"tokyo",
                  {{"tokyo", ""},
                   {"paris", "tokyo", milliseconds(212), 0},
                   {"lima", "tokyo", milliseconds(250), 3, 2},
                   {"lyon", "paris", Duration(6400), 1}}};
  CHECK(kctl::draw_tree(tree) ==
        "tokyo (home)\n"
        "├── paris  212 ms, lag 0\n"
        "│   └── lyon  6.4 ms, lag 1\n"
        "└── lima  250 ms, lag 3, 2 tentative\n");
  CHECK(kctl::json_line(tree).starts_with(R"({"home":"tokyo","copies":[{"server":"tokyo","parent":null,)"));
}

TEST_CASE("a graph quotes its servers' names") {
  CHECK(contains(kctl::draw_graph({"a", {{"a", ""}, {"b\"c", "a"}}}), R"("a" -> "b\"c")"));
}

TEST_CASE("JSON keeps UTF-8 as it is, and escapes what is not") {
  CHECK(kctl::json_line(Record{"café\n"}) == "{\"record\":\"café\\n\",\"tentative\":false}\n");
  CHECK(kctl::json_line(Record{"\x80"}) == "{\"record\":\"\\\\x80\",\"tentative\":false}\n");
}

TEST_CASE("progress shows a share only when the total is known") {
  const std::chrono::seconds elapsed(2);
  CHECK(kctl::Progress::describe(256 * limits::kMiB, 1024 * limits::kMiB, elapsed) ==
        "256.0 MiB of 1.0 GiB (25%), 128.0 MiB/s");
  CHECK(kctl::Progress::describe(1000, std::nullopt, elapsed) == "1000 B, 500 B/s");
}

}  // namespace
}  // namespace khazana::testing
