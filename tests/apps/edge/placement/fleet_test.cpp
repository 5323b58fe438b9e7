#include <csignal>
#include <sstream>

#include "tests/apps/command.h"
#include "tests/apps/edge/placement/dns_client.h"
#include "tests/apps/edge/placement/loopback_client.h"
#include "tests/apps/edge/placement/repeat_until.h"
#include "tools/apps/edge/placement/fleet/encoding.h"

namespace khazana::tools::edge::placement {
namespace {

using namespace testing;

constexpr const char* kEastClient = "127.0.1.1";
constexpr const char* kWestClient = "127.0.2.1";

/// A command that goes on running, once it has said `ready`.
struct Running {
  Running(const Server& server, const std::string& line) : process(server.start("exec kedge " + line)) {
    std::string ready;
    std::istringstream(process.wait_for("\n")) >> ready >> address >> dns_address;
    REQUIRE(ready == "ready");
  }

  [[nodiscard]] std::string url(const std::string& path) const { return "http://" + address + path; }

  Process process;
  std::string address;
  std::string dns_address;
};

/// Two servers, of which east is the home of the fleet.
struct TwoPlaces {
  TwoPlaces() {
    cluster.files().write("clients.csv", "network,place\n127.0.1.0/24,East\n127.0.2.0/24,West\n");
    cluster.files().write("shop/kedge.toml", "");
    cluster.files().write("shop/index.html", page);
  }

  Running gateway(const std::string& place, const std::string& ip, const std::string& root = "/apps") {
    return {cluster[place], "serve " + root + " --listen " + ip + ":0 --place " + place +
                                " --clients clients.csv --ttl 0 --patience 1s"};
  }

  Running router(const std::string& root = "/apps") {
    return {cluster["east"],
            "route " + root + " --listen 127.0.0.1:0 --dns 127.0.0.1:0 --zone edge.test --clients clients.csv"};
  }

  /// Whether the router sends the client to `wanted`, and that serves it.
  [[nodiscard]] bool is_served_by(const Running& wanted, const Running& routing, const std::string& from,
                                  const std::string& path = "/shop/") const {
    const std::string location = fetch(routing.url(path), from).location;
    return !location.empty() && fetch(location, from).body == page && location == wanted.url(path);
  }

  [[nodiscard]] Assignment assignment() const {
    return must(decode_plan(must(client.read("/fleet/plan")).bytes))["/apps/shop"];
  }

  Cluster cluster{"east", "west"};
  Client client = cluster["east"].connect();
  const std::string page = noise(1000);
};

TEST_CASE_FIXTURE(TwoPlaces, "a replica follows the load, and the one that it has left goes away") {
  cluster["east"].run("kedge deploy /apps/shop shop");
  const Running east = gateway("east", "127.0.0.2");
  const Running west = gateway("west", "127.0.0.3");
  CHECK(fetch(east.url("/shop/")).status == 404);
  Running placer(cluster["west"], "place /apps --period 500ms --redeployment 1");
  const Running routing = router();
  const auto is_only_at = [&](const Running& holder, const Running& other, const std::string& home) {
    const Assignment now = assignment();
    REQUIRE(std::ranges::any_of(now.orders, [](const auto& order) { return !order.second.drains; }));
    return now == Assignment{.orders = {{holder.address, {}}}} && fetch(other.url("/shop/")).status == 404 &&
           must(client.stat("/apps/shop")).home == home;
  };

  repeat_until("east served alone",
               [&] { return is_served_by(east, routing, kEastClient) && is_only_at(east, west, "east"); });
  repeat_until("both served their own", [&] {
    const bool has_east = is_served_by(east, routing, kEastClient);
    return is_served_by(west, routing, kWestClient) && has_east;
  });
  repeat_until("west served alone",
               [&] { return is_served_by(west, routing, kWestClient) && is_only_at(west, east, "west"); });
  repeat_until("east dropped its copy's pin",
               [&] { return must(client.get_copy_attr("/apps/shop")).at("pin") == "false"; });

  cluster["east"].run("kctl rm -r /apps/shop");
  repeat_until("the removed application left the plan", [&] { return assignment().orders.empty(); });
  CHECK(placer.process.stop(SIGTERM) == 0);
  const std::string& said = placer.process.output();
  CHECK(said.find("drain /apps/shop at " + east.address) < said.find("rehome /apps/shop at " + west.address));
  CHECK(contains(said, "delete /apps/shop at " + east.address + ": it has drained\n"));
}

TEST_CASE_FIXTURE(TwoPlaces, "a dead gateway leaves the answers, and its only replica is made again elsewhere") {
  cluster["west"].run("kedge deploy /apps/shop shop");
  Running west = gateway("west", "127.0.0.3");
  const Running placer(cluster["east"], "place /apps");
  Running routing = router();
  const std::string query = dns_query("shop.edge.test", "A");
  repeat_until("DNS gave west", [&] {
    return contains(dns_text(ask_over_udp(routing.dns_address, query, kWestClient)), "0 IN A 127.0.0.3");
  });

  const Running east = gateway("east", "127.0.0.2");
  west.process.stop(SIGKILL);
  repeat_until("DNS gave east", [&] {
    return contains(dns_text(ask_over_tcp(routing.dns_address, query, kWestClient)), "0 IN A 127.0.0.2");
  });
  CHECK(fetch(east.url("/shop/")).body == page);
  CHECK(contains(cluster["east"].run("kedge place /apps --status | tr -s ' '"), west.address + " west dead -\n"));
  CHECK(routing.process.stop(SIGTERM) == 0);
}

TEST_CASE_FIXTURE(TwoPlaces, "a gateway that is past delta leaves the answers until its home is back") {
  cluster["west"].run(
      "rm shop/kedge.toml; kctl create --bundle /site policy=trip delta=500ms lease=1s; kctl put -r /site shop");
  const Running east = gateway("east", "127.0.0.2", "/site");
  const Running routing = router("/site");
  repeat_until("east served", [&] { return is_served_by(east, routing, kEastClient, "/"); });

  cluster["west"].process().signal(SIGSTOP);
  repeat_until("the router refused", [&] { return fetch(routing.url("/")).status == 503; });
  cluster["west"].process().signal(SIGCONT);
  repeat_until("east served again", [&] { return is_served_by(east, routing, kEastClient, "/"); });
}

TEST_CASE_FIXTURE(TwoPlaces, "a site that replaces the empty directory of a gateway is routed to") {
  const Running east = gateway("east", "127.0.0.2", "/site");
  const Running routing = router("/site");
  cluster["east"].run("rm shop/kedge.toml; kctl rm /site; kctl create --bundle /site; kctl put -r /site shop");
  repeat_until("east served", [&] { return is_served_by(east, routing, kEastClient, "/"); });
}

TEST_CASE("what a fleet cannot work with is refused, with the cause") {
  Cluster cluster{"home"};
  const Server& home = cluster["home"];
  cluster.files().write("nodes.csv", "id,name\n1,Oslo\n2,Rome\n");
  cluster.files().write("links.csv", "from,to\n1,2\n");
  cluster.files().write("clients.csv", "network,place\n10.0.0.0/8,Lima\n");
  home.run(R"(kctl mkdir /apps; kctl create /lax/plan policy=lww; echo '{"format": 2}' | kctl put /later/plan)");
  const auto check_invalid = [&](const std::string& line, std::string_view cause) {
    check_refused(home, "kedge " + line, ErrorCode::invalid, cause);
  };
  const std::string serve = "serve /apps --listen 127.0.0.1:0 ";
  check_invalid(serve + "--ttl 5s", "only with --place");
  check_invalid(serve + "--place oslo --low 2000", "--low is 2000 and --high is 1000");
  check_invalid(serve + "--place oslo --ttl 1500ms", "whole seconds");
  check_invalid(serve + "--place oslo --advertise 127.0.0.1:0", "clients cannot be sent to 127.0.0.1:0");
  check_invalid("place apps", "must begin with /");
  check_invalid("place /apps --period 0", "--period must be from 100ms");
  check_invalid("place /apps --nodes nodes.csv", "both --nodes and --links");
  check_invalid("route /apps", "give --listen");
  check_invalid("route /apps --dns 127.0.0.1:0", "--dns and --zone need each other");
  check_invalid("route /apps --dns 127.0.0.1:0 --zone a..b", R"("a..b" is not a name)");
  check_invalid("route /apps --listen 127.0.0.1:0 --clients clients.csv --nodes nodes.csv --links links.csv",
                R"(clients.csv: no node of the topology has the id or name "lima")");
  check_invalid("simulate weather", "choose routing, placement or thresholds");
  check_invalid("simulate placement", "give --nodes and --links");
  check_refused(home, "kedge place /apps --fleet /lax", ErrorCode::conflict, "a fleet needs a strict file here");
  check_refused(home, "kedge place /apps --fleet /later", ErrorCode::failed, "this plan is in format 2");
}

TEST_CASE("each experiment prints its results and draws them") {
  const Scratch files;
  files.write("nodes.csv", "id,name\n1,Oslo\n2,Rome\n");
  files.write("links.csv", "from,to\n1,2\n");
  for (const auto& [experiment, result] : {std::pair{"routing", R"({"routing":"watermarks","peak load )"},
                                           {"placement", R"({"placement":"ideal",)"},
                                           {"thresholds", R"({"threshold":"0.002",)"}}) {
    Process process({std::string(KHAZANA_BIN) + "/kedge", "simulate", experiment, "--json", "--runs", "2", "--nodes",
                     files.path("nodes.csv"), "--links", files.path("links.csv"), "--plot", files.path(experiment)});
    CHECK(process.wait() == 0);
    CHECK(contains(process.output(), result));
    const std::string plot = files.read(experiment);
    const std::string first_panel = plot.substr(0, plot.find("<g transform='translate(460"));
    CHECK(contains(first_panel, "<circle"));
  }
}

}  // namespace
}  // namespace khazana::tools::edge::placement
