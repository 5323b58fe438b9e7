#include <doctest/doctest.h>

#include <csignal>
#include <thread>

#include "tests/apps/command.h"
#include "tests/apps/edge/demand/logs.h"

namespace khazana::tools::edge::demand {
namespace {

/// After the index, everyone reads a style, a script with a query and a film, and one in four reads on.
void publish_and_learn(Cluster& cluster) {
  std::string log;
  for (int i = 0; i < 8; ++i) {
    const std::string client = std::to_string(i);
    log += logged(client, 0, "/", 10) + logged(client, 1, "/a%20%3Eb.css", 100'000) +
           logged(client, 1, "/c.js?v=1", 100'000) + logged(client, 2, "/film", 1'000'000) +
           (i < 2 ? logged(client, 3, "/more", 100'000) : "");
  }
  cluster.files().write("log", log);
  cluster.files().write("site/index.html", "<p>");
  cluster.files().write("site/film", noise(1'000'000));
  for (const char* name : {"a >b.css", "c.js", "more"}) {
    cluster.files().write(std::string("site/") + name, noise(100'000));
  }
  cluster["home"].run("kctl create --bundle /site policy=trip; kctl put -r /site site; kedge learn log --model model");
}

/// The Link headers of the answer to a GET of the index.
std::string hints_of(const Server& server, Process& gateway) {
  const std::string& ready = gateway.wait_for("\n");
  const std::string port = ready.substr(ready.rfind(':') + 1, ready.find('\n') - ready.rfind(':') - 1);
  return server.run("exec 3<>/dev/tcp/127.0.0.1/" + port + R"(; printf 'GET / HTTP/1.0\r\n\r\n' >&3
                    tr -d '\r' <&3 >answer; grep -q ' 200 ' answer; sed -n 's/^Link: //p' answer)");
}

/// Nothing announces the end of a prefetch.
void wait_for_cache(const Server& server, std::uint64_t bytes) {
  const Client client = server.connect();
  const auto deadline = std::chrono::steady_clock::now() + kPatience;
  while (must(client.status()).cache_bytes < bytes) {
    REQUIRE(std::chrono::steady_clock::now() < deadline);
    std::this_thread::sleep_for(2ms);
  }
}

TEST_CASE("a gateway hints and prefetches what is likely enough and small enough") {
  Cluster cluster{"home", "edge"};
  const Server& edge = cluster["edge"];
  publish_and_learn(cluster);
  const std::string serve = "exec kedge serve /site --listen 127.0.0.1:0 ";
  check_refused(edge, serve + "--threshold 0.2", ErrorCode::invalid, "need --model");
  check_refused(edge, serve + "--model log", ErrorCode::invalid, "log: it is not whole JSON");

  Process hinting = edge.start(serve + "--model model --no-prefetch --threshold 0.25 --max-size 1M");
  const std::string all = hints_of(edge, hinting);
  CHECK(contains(all, "</film>"));
  CHECK(contains(all, "</more>"));
  CHECK(hinting.stop(SIGTERM) == 0);
  CHECK(must(edge.connect().status()).cache_bytes < 100'000);

  Process quiet = edge.start(serve + "--model model --no-hints --no-prefetch");
  CHECK(hints_of(edge, quiet).empty());

  Process gateway = edge.start(serve + "--model model");
  CHECK(hints_of(edge, gateway) == "</a%20%3Eb.css>; rel=prefetch\n");
  wait_for_cache(edge, 200'000);
  CHECK(gateway.stop(SIGTERM) == 0);
  CHECK(must(edge.connect().status()).cache_bytes < 300'000);
  cluster["home"].kill();
  edge.run("kctl get '/site/a >b.css' | cmp - site/more; kctl get /site/c.js | cmp - site/more");
}

}  // namespace
}  // namespace khazana::tools::edge::demand
