#include <doctest/doctest.h>

#include "tests/apps/command.h"
#include "tests/apps/edge/demand/logs.h"
#include "tools/shared/cli/json.h"

namespace khazana::tools::edge::demand {
namespace {

Json json_of(const Server& server, const std::string& line) { return Json::parse(server.run(line)); }

TEST_CASE("the visitors behind a proxy are told apart if it is trusted, and else that is said") {
  Cluster cluster{"home"};
  std::string plain;
  std::string forwarded;
  for (int visitor = 0; visitor < 20; ++visitor) {
    const std::string line = R"(10.0.0.1 - - [30/Aug/1995:10:00:05 -0400] "GET /a.html HTTP/1.0" 200 9 "-" "a \"b\"")";
    plain += line + '\n';
    forwarded += line + " \"192.0.2.99, 192.0.2." + std::to_string(visitor) + "\"\n";
  }
  cluster.files().write("plain.log", plain);
  cluster.files().write("forwarded.log", forwarded);
  for (const std::string command : {"kedge learn ", "kedge plan ", "kedge replay "}) {
    const auto said = [&](const std::string& words) { return cluster["home"].run(command + words + " 2>&1"); };
    CHECK(contains(said("plain.log"), "20 of 20 reads are by one client, 10.0.0.1"));
    CHECK(contains(said("forwarded.log"), "20 of 20 reads came through a proxy, such as 10.0.0.1"));
    const std::string trusting = said("--trusted-proxy 10.0.0.0/8 forwarded.log");
    CHECK(contains(trusting, "by 20 clients"));
    CHECK_FALSE(contains(trusting, "proxy"));
  }
}

TEST_CASE("a model that is nested too deeply is refused") {
  Cluster cluster{"home"};
  cluster.files().write("deep.json", "{\"a\":" + std::string(500'000, '[') + std::string(500'000, ']') + ",\"b\":1}");
  check_refused(cluster["home"], "kedge serve / --listen 127.0.0.1:0 --model deep.json", ErrorCode::invalid,
                "nested past the limit");
}

TEST_CASE("learn, plan and replay need no server, and keep names as text") {
  Cluster cluster{"gone"};
  Server& shell = cluster["gone"];
  shell.kill();
  cluster.files().write("a.log",
                        logged_times(30, "/%1b[2J.html", 1000) + logged_times(10, "/b/c.html", 500, "near") + "junk\n");
  cluster.files().write("b.log", logged_times(30, "/d.html", 1000, "west"));
  for (const std::string command : {"learn", "plan --list", "replay"}) {
    const Json report = json_of(shell, "gzip <a.log | kedge --json " + command + " - --plot plot.svg");
    CHECK(report["requests"] == 40);
    CHECK(report["skipped"] == 1);
    CHECK(contains(cluster.files().read("plot.svg"), "<polyline"));
    CHECK_FALSE(contains(shell.run("rm plot.svg; kedge " + command + " a.log"), "\033"));
  }

  const Json learnt = json_of(shell, "kedge --json learn a.log --local near");
  CHECK(learnt["classes"]["remote"]["unknown"] == 1);
  CHECK(learnt["classes"]["local"]["unknown"] == 1);

  // Equal sites get equal shares, and each document is its site's all: 1 - exp(-2 * 0.5) is expected of half of it.
  const Json halves = json_of(shell, "kedge --json plan a.log b.log --local near --storage 1000");
  CHECK(halves["sites"][0]["share"] == 500);
  CHECK(halves["expected_shielding"].get<double>() == doctest::Approx(0.632121));
  CHECK(halves["logged_shielding"] == 0.5);  // Neither document fits its share, but one fits the two together.
  CHECK(json_of(shell, "kedge --json plan a.log --by-folder")["sites"][1]["name"] == "a.log/b");

  cluster.files().write("nodes.csv", "id,name\n1,Home\n2,Middle\n3,West\n");
  cluster.files().write("links.csv", "from,to\n1,2\n2,3\n");
  cluster.files().write("clients.csv", "network,place\nwest,West\n");
  const Json placed =
      json_of(shell, "kedge --json plan b.log --nodes nodes.csv --links links.csv --home home --clients clients.csv");
  CHECK(placed["gateways"] == Json::parse(R"([{"count":0,"id":"1","name":"Home","byte_hops":60000},
                                              {"count":1,"id":"3","name":"West","byte_hops":2000}])"));

  check_refused(shell, "kedge replay nodes.csv", ErrorCode::invalid, "nodes.csv: no line is in the Common");
  check_refused(shell, "kedge learn missing.log", ErrorCode::not_found, "missing.log");
  check_refused(shell, "kedge learn a.log --local 10.0.0.0/40", ErrorCode::invalid, "is not a network");
  check_refused(shell, "kedge plan a.log --apply", ErrorCode::invalid, "give PATH=LOG");
  check_refused(shell, "kedge plan a.log --storage 1M --shield 0.5", ErrorCode::invalid, "either");
  check_refused(shell, "kedge plan a.log --nodes nodes.csv", ErrorCode::invalid, "--links and --home");
}

/// Of the log's documents, the most read first.
std::string versions_in(const Json& learnt) {
  std::string text;
  for (const Json& document : learnt["top"]) {
    text += document["versions"].get<std::string>() + " ";
  }
  return text;
}

TEST_CASE("a document is mutable if it has been written again since its log began") {
  Cluster cluster{"home", "edge"};
  cluster.files().write("log", logged_times(4, "/", 5) + logged_times(3, "/d/later", 5) + logged_times(2, "/first", 5) +
                                   logged_times(1, "/gone", 5));
  cluster["home"].run(
      R"(kctl create --bundle /bundle policy=trip; kctl create --bundle /outer; kctl mkdir -p /directory/d
    for site in /bundle /outer/folder /directory; do
      for name in first index.html d/later index.html; do echo $RANDOM | kctl put $site/$name; done
    done)");
  for (const std::string site : {"/bundle", "/outer/folder", "/directory"}) {
    INFO(site);
    CHECK(versions_in(json_of(cluster["home"], "kedge --json learn log --site " + site)) ==
          "mutable stable stable unknown ");
  }
  CHECK(versions_in(json_of(cluster["home"], "sed s/1995/2200/ log | kedge --json learn - --site /bundle")) ==
        "stable stable stable unknown ");
  // A new copy has no commit log, and takes all that is newer than the oldest document for rewritten.
  CHECK(versions_in(json_of(cluster["edge"], "kedge --json learn log --site /bundle")) ==
        "mutable mutable stable unknown ");
  check_refused(cluster["home"], "kedge learn log --site /outer", ErrorCode::not_found, "none of the log's documents");
  check_refused(cluster["home"], "kedge learn log --site /directory/first", ErrorCode::invalid, "a site is a bundle");
}

TEST_CASE("plan --apply pins the popular documents of two sites, which then outlast their home") {
  Cluster cluster{"home", "edge"};
  const Server& edge = cluster["edge"];
  for (const char* name : {"index.html", "a b.css", "cold", "news"}) {
    cluster.files().write(std::string("site/") + name, noise(100'000));
  }
  cluster["home"].run(R"(for site in /one /two; do kctl create --bundle $site policy=trip; kctl put -r $site site; done
                         echo fresh | kctl put /one/news)");
  cluster.files().write("one.log",
                        logged_times(60, "/news", 6) + logged_times(50, "/", 1) + logged_times(1, "/cold", 1));
  cluster.files().write("two.log", logged_times(50, "/a%20b.css", 1) + logged_times(1, "/cold", 1));
  const auto pins = [&] {
    return edge.run(R"(for path in /{one,two}/{index.html,"a b.css",cold,news}; do
                         if [[ $(kctl --json copy-attr "$path") = *'"pin":"true"'* ]]; then echo "$path"; fi
                       done)");
  };

  edge.run("kedge plan /one=one.log /two=two.log --storage 1M");
  CHECK(pins().empty());
  edge.run("kedge plan /one=one.log /two=two.log --storage 1M --mutable --apply");
  CHECK(pins() == "/one/index.html\n/one/cold\n/one/news\n/two/a b.css\n/two/cold\n");
  const Json smaller = json_of(edge, "kedge --json plan /one=one.log /two=two.log --storage 250000 --apply");
  CHECK(pins() == "/one/index.html\n/two/a b.css\n");
  CHECK(smaller["unpinned"] == 3);

  cluster["home"].kill();
  edge.run("kctl get /one/index.html | cmp - site/index.html; kctl get '/two/a b.css' | cmp - site/index.html");
}

}  // namespace
}  // namespace khazana::tools::edge::demand
