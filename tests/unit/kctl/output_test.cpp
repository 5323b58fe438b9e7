#include "khazana/limits.h"
#include "tests/cluster/outcomes.h"
#include "tools/apps/kctl/commands/json.h"
#include "tools/apps/kctl/commands/reports.h"
#include "tools/shared/trees/progress.h"

namespace khazana::testing {
namespace {

using std::chrono::milliseconds;

TEST_CASE("JSON sends no control character to a terminal, and leaves other text as it is") {
  CHECK(contains(tools::kctl::json_line(Tree{.home = "a\x7f\xc2\x9b"}), R"("a\u007f\u009b")"));
  CHECK(contains(tools::kctl::json_line(Tree{.home = "zoé"}), "zoé"));
}

TEST_CASE("a tree is drawn with each copy under its parent") {
  const Tree tree{"tokyo",
                  {{"tokyo", ""},
                   {"paris", "tokyo", milliseconds(212), 0},
                   {"lima", "tokyo", milliseconds(250), 3, 2},
                   {"lyon", "paris", Duration(6400), 1}}};
  CHECK(tools::kctl::draw_tree(tree) ==
        "tokyo (home)\n"
        "├── paris  212 ms, lag 0\n"
        "│   └── lyon  6.4 ms, lag 1\n"
        "└── lima  250 ms, lag 3, 2 tentative\n");
  CHECK(tools::kctl::json_line(tree).starts_with(R"({"home":"tokyo","copies":[{"server":"tokyo","parent":null,)"));
}

TEST_CASE("a bandwidth stands beside the round-trip time, once it has been measured") {
  const Tree tree{"a", {{"a", ""}, {"b", "a", milliseconds(80), 1, 0, 1536}}};
  CHECK(contains(tools::kctl::draw_tree(tree), "b  80 ms, 1.5 KiB/s, lag 1\n"));
  CHECK(contains(tools::kctl::draw_graph(tree), R"([label="80 ms, 1.5 KiB/s, lag 1"])"));
  CHECK(contains(tools::kctl::json_line(tree), R"("round_trip_ms":0.0,"bytes_per_second":null)"));
  CHECK(contains(tools::kctl::json_line(tree), R"("round_trip_ms":80.0,"bytes_per_second":1536)"));

  const std::vector<Peer> peers{{"a", "a:1", true, milliseconds(80), 1536},
                                {"b", "b:1", true, milliseconds(20)},
                                {"c", "c:1", false, milliseconds(20), 1536}};
  CHECK(tools::kctl::list_peers(peers) ==
        "a  a:1  unknown  80 ms, 1.5 KiB/s\nb  b:1  unknown  20 ms\nc  c:1  unknown  not connected\n");
  CHECK(contains(tools::kctl::json_line(peers), R"("round_trip_ms":80.0,"bytes_per_second":1536)"));
  CHECK(contains(tools::kctl::json_line(peers), R"("round_trip_ms":20.0,"bytes_per_second":null)"));
}

TEST_CASE("a status tells no cache limit from a limit of 0") {
  const ServerStatus unlimited;
  CHECK(contains(tools::kctl::describe_server(unlimited), "cache limit        none\n"));
  CHECK(contains(tools::kctl::json_line(unlimited), R"("cache_limit_bytes":null)"));
  const ServerStatus limited{.cache_limit_bytes = 0};
  CHECK(contains(tools::kctl::describe_server(limited), "cache limit        0 B\n"));
  CHECK(contains(tools::kctl::json_line(limited), R"("cache_limit_bytes":0)"));
}

TEST_CASE("a status shows how far an upgrade has got") {
  const ServerStatus status{
      .peers = {{.name = "a", .version = "0.2.0"}, {.name = "b"}, {.name = "c", .version = "0.2.0"}},
      .version = "0.3.0"};
  CHECK(contains(tools::kctl::describe_server(status), "\nversion            0.3.0\n"));
  CHECK(contains(tools::kctl::describe_server(status), "peer versions      0.2.0 (2), unknown (1)\n"));
  CHECK(contains(tools::kctl::list_peers(status.peers), "0.2.0    not connected\n"));
  CHECK(contains(tools::kctl::json_line(status),
                 R"("version":"0.3.0","peer_versions":[{"name":"a","version":"0.2.0"},{"name":"b","version":null},)"));
  CHECK(contains(tools::kctl::json_line(status.peers), R"("version":null)"));
}

TEST_CASE("a status begins with what is wrong") {
  CHECK(tools::kctl::describe_server({}).starts_with("all is well\n"));
  CHECK(contains(tools::kctl::json_line(ServerStatus{}), R"("problems":[])"));
  const ServerStatus troubled{.problems = {{"peer_down", "lima is gone"}, {"later_kind", "odd\033"}},
                              .uptime = std::chrono::minutes(1505)};
  CHECK(tools::kctl::describe_server(troubled).starts_with("PROBLEM: lima is gone\nPROBLEM: odd\\x1b\n\nname"));
  CHECK(contains(tools::kctl::describe_server(troubled), " 1d 01:05:00\n"));
  CHECK(contains(tools::kctl::json_line(troubled), R"("problems":[{"kind":"peer_down","text":"lima is gone"},)"));
}

TEST_CASE("a graph quotes its servers' names") {
  CHECK(contains(tools::kctl::draw_graph({"a", {{"a", ""}, {"b\"c", "a"}}}), R"("a" -> "b\"c")"));
}

TEST_CASE("JSON keeps UTF-8 as it is, and escapes what is not") {
  CHECK(tools::kctl::json_line(Record{"café\n"}) == "{\"record\":\"café\\n\",\"tentative\":false}\n");
  CHECK(tools::kctl::json_line(Record{"\x80"}) == "{\"record\":\"\\\\x80\",\"tentative\":false}\n");
}

TEST_CASE("progress shows a share only when the total is known") {
  const std::chrono::seconds elapsed(2);
  CHECK(tools::Progress::describe(256 * limits::kMiB, 1024 * limits::kMiB, elapsed) ==
        "256.0 MiB of 1.0 GiB (25%), 128.0 MiB/s");
  CHECK(tools::Progress::describe(1000, std::nullopt, elapsed) == "1000 B, 500 B/s");
}

}  // namespace
}  // namespace khazana::testing
