#include "kserver/net/metrics_text.h"

#include <doctest/doctest.h>

#include <ostream>

#include "schema/features.h"

namespace khazana::net {
namespace {

void check_has_sample(const core::Statistics& statistics, const std::string& line) {
  const std::string text = metrics_text(statistics);
  CHECK_MESSAGE(text.find("\nkhazana_" + line + '\n') != std::string::npos, line, " is not in ", text);
}

TEST_CASE("a histogram's buckets are cumulative, in seconds, and include their bounds") {
  core::Statistics statistics;
  core::Histogram& latency = statistics.requests[{"get", "lww"}].latency;
  for (const int milliseconds : {500, 750, 60'000}) {
    latency.add(std::chrono::milliseconds(milliseconds));
  }
  const std::string labels = R"({operation="get",policy="lww")";
  check_has_sample(statistics, "request_duration_seconds_bucket" + labels + R"(,le="0.25"} 0)");
  check_has_sample(statistics, "request_duration_seconds_bucket" + labels + R"(,le="0.5"} 1)");
  check_has_sample(statistics, "request_duration_seconds_bucket" + labels + R"(,le="30"} 2)");
  check_has_sample(statistics, "request_duration_seconds_bucket" + labels + R"(,le="+Inf"} 3)");
  check_has_sample(statistics, "request_duration_seconds_sum" + labels + "} 61.25");
}

TEST_CASE("reads of all operations, and peers with one name, each make one series") {
  core::Statistics statistics{.peers = {{.name = "a\"b", .traffic = {1, 2}}, {.name = "a\"b", .traffic = {10, 20}}}};
  statistics.requests[{"get", "trip"}].hits = 2;
  statistics.requests[{"read", "trip"}].hits = 3;
  check_has_sample(statistics, R"(reads_total{policy="trip",result="hit"} 5)");
  check_has_sample(statistics, R"(reads_total{policy="trip",result="miss"} 0)");
  check_has_sample(statistics, R"(link_received_bytes_total{peer="a\"b"} 22)");
}

TEST_CASE("the versions of the server and its peers are labels, and a peer that reports none is unknown") {
  const core::Statistics statistics{.peers = {{.name = "lima", .version = "9.9"}, {.name = "oslo"}}};
  check_has_sample(statistics, R"(build_info{version=")" + std::string(schema::software_version()) + R"("} 1)");
  check_has_sample(statistics, R"(peer_build_info{peer="lima",version="9.9"} 1)");
  check_has_sample(statistics, R"(peer_build_info{peer="oslo",version="unknown"} 1)");
}

TEST_CASE("another server's trouble degrades this one, and its own full disk fails it") {
  core::Statistics statistics{.joined = true, .disk = {.room_bytes = 1 << 30}};
  CHECK(health_text(statistics) == "ok\n");
  check_has_sample(statistics, R"(problems{kind="peer_down"} 0)");

  statistics.problems = {{"peer_down", "lima is gone"}};
  CHECK(is_healthy(statistics));
  CHECK(health_text(statistics) == "degraded\npeer_down: lima is gone\n");
  check_has_sample(statistics, R"(problems{kind="peer_down"} 1)");

  statistics.disk.room_bytes = 0;
  CHECK(!is_healthy(statistics));
  CHECK(health_text(statistics).starts_with("failing\n"));
}

}  // namespace
}  // namespace khazana::net
