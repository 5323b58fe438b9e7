#include <algorithm>
#include <csignal>

#include "tests/cluster/cluster.h"

namespace khazana::testing {
namespace {

/// A server whose configuration file asks for metrics.
struct Watched {
  Program configured() const {
    files.write("kserver.toml", "metrics = \"127.0.0.1:0\"\n");
    return {kserver().front(), "--config", files.path("kserver.toml")};
  }

  std::string port() {
    const std::string log = server.process().errors();
    const std::size_t end = log.find("/metrics");
    REQUIRE(end != std::string::npos);
    const std::size_t begin = log.rfind(':', end) + 1;
    return log.substr(begin, end - begin);
  }
  std::string opening() { return "exec 3<>/dev/tcp/127.0.0.1/" + port() + "; "; }

  std::string ask(const std::string& request) {
    return server.run(opening() + "printf '" + request + R"( HTTP/1.0\r\n\r\n' >&3; cat <&3)");
  }

  Scratch files;
  Server server{files, "home", "", configured()};
};

TEST_CASE_FIXTURE(Watched, "metrics and health are served over HTTP, and nothing else is") {
  server.run("kctl put /file <<< x");
  const std::string metrics = ask("GET /metrics?x=1");
  CHECK(metrics.starts_with("HTTP/1.1 200"));
  CHECK(contains(metrics, "Content-Type: text/plain; version=0.0.4"));
  CHECK(contains(metrics, "# TYPE khazana_"));
  CHECK(contains(metrics, "_bucket{"));

  CHECK(ask("GET /health").starts_with("HTTP/1.1 200"));
  CHECK(ask("HEAD /health").ends_with("\r\n\r\n"));
  CHECK(ask("GET /").starts_with("HTTP/1.1 404"));
  CHECK(ask("POST /metrics").starts_with("HTTP/1.1 405"));
}

TEST_CASE_FIXTURE(Watched, "the metrics port answers a long query, and refuses an ambiguous request") {
  std::string query = "?";
  for (int count = 0; count < 600; ++count) {
    query += "a=1&";
  }
  CHECK(ask("GET /health" + query).starts_with("HTTP/1.1 200"));
  CHECK(ask(R"(GET /health HTTP/1.0\r\nContent-Length : 0\r\nA:)").starts_with("HTTP/1.1 400"));
}

TEST_CASE_FIXTURE(Watched, "half a request holds up neither clients, nor other scrapers, nor a stop") {
  Process stalled = server.start(opening() + "printf 'GET /met' >&3; echo sent; exec cat");
  stalled.wait_for("sent");
  CHECK(server.run("kctl put /file <<< x; kctl get /file") == "x\n");
  CHECK(ask("GET /health").starts_with("HTTP/1.1 200"));

  CHECK(server.process().stop(SIGTERM) == 0);
  CHECK(std::ranges::count(server.process().errors(), '\n') == 1);
}

TEST_CASE_FIXTURE(Watched, "a metrics port that is taken stops a server, and is named") {
  const std::string taken = "127.0.0.1:" + port();
  Process second({kserver().front(), "--data", files.path("second"), "--listen", "127.0.0.1:0", "--metrics", taken});
  CHECK(second.wait() == 1);
  CHECK(contains(second.errors(), "cannot listen on " + taken));
}

}  // namespace
}  // namespace khazana::testing
