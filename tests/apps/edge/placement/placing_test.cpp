#include "tests/apps/edge/placement/small_fleet.h"
#include "tools/apps/edge/placement/fleet/encoding.h"
#include "tools/apps/edge/placement/member/drain.h"
#include "tools/apps/edge/placement/placer/rounds.h"
#include "tools/apps/edge/placement/placer/transitions.h"

namespace khazana::tools::edge::placement {
namespace {

using namespace std::chrono_literals;
using namespace testing;

struct Placement : SmallFleet {
  Plan plan;
  Assignment& shop = plan[kShop];
  Distances distances;
  Rounds rounds{{}, 100s, distances};

  static std::string told(const std::vector<Event>& events) {
    std::string text;
    for (const Event& event : events) {
      text += (text.empty() ? "" : ", ") + event.action + ' ' + event.gateway;
    }
    return text;
  }

  void serve_at(const std::string& gateway) {
    shop.orders[gateway] = {};
    report(gateway, ReplicaState::serving).home = "east";
  }

  void send(const std::string& gateway, const std::string& place, std::uint64_t bytes) {
    Served& served = fleet.at(gateway).report.replicas.at(kShop).served[place];
    served = {served.requests + bytes / 10, served.bytes + bytes};
  }

  std::string step() { return told(advance(kShop, "south", shop, fleet)); }

  std::string round_after(Duration time) {
    for (auto& [name, gateway_status] : fleet) {
      gateway_status.report.uptime += time;
    }
    return told(rounds.run(plan, fleet));
  }
};

TEST_CASE_FIXTURE(Placement, "the first replica is made beside the home, and another when that one is lost") {
  CHECK(step() == "create south");
  CHECK(step().empty());
  fleet["east"].report.load = 5;
  SUBCASE("its gateway dies") { fleet["south"].is_alive = false; }
  SUBCASE("it does not start") { report("south", ReplicaState::failed); }
  CHECK(step() == "create west");
  CHECK(shop.orders.size() == 2);
}

TEST_CASE_FIXTURE(Placement, "a gateway is given only what lies within its root") {
  fleet["south"].report.root = "/apps/sh";
  fleet["east"].report.root = "/site";
  CHECK(step() == "create west");
}

TEST_CASE_FIXTURE(
    Placement, "a replica that migrates serves until its successor does, and outlasts its drain and the home's move") {
  serve_at("east");
  shop.orders = {{"east", {.successor = "west"}}, {"west", {}}};
  report("west", ReplicaState::starting);
  CHECK(step().empty());
  report("west", ReplicaState::serving);
  CHECK(step() == "drain east, rehome west");
  CHECK(shop.transfer_target == "west");

  SUBCASE("the drain ends first") { report("east", ReplicaState::drained); }
  SUBCASE("the home moves first") { report("east", ReplicaState::draining).home = "west"; }
  CHECK(step().empty());
  report("east", ReplicaState::drained).home = "west";
  CHECK(step() == "delete east");
  CHECK(shop == Assignment{.orders = {{"west", {}}}});
}

TEST_CASE_FIXTURE(Placement, "a migration is called off if the successor fails") {
  serve_at("east");
  shop.orders = {{"east", {.successor = "west"}}, {"west", {}}};
  report("west", ReplicaState::failed);
  CHECK(step() == "keep east");
  CHECK(shop.orders["east"] == Order{});
}

TEST_CASE_FIXTURE(Placement, "a drained replica is taken back if it has become the last") {
  serve_at("east");
  shop.orders["west"] = {.drains = true};
  report("west", ReplicaState::drained).home = "east";
  SUBCASE("the other is dead") { fleet["east"].is_alive = false; }
  SUBCASE("the other is past delta") { report("east", ReplicaState::stale); }
  CHECK(step() == "keep west");
  CHECK_FALSE(shop.orders["west"].drains);
}

TEST_CASE_FIXTURE(Placement, "the home stays if another replica is beside it") {
  fleet["west"].report.server = "east";
  serve_at("west");
  shop.orders["east"] = {.drains = true};
  report("east", ReplicaState::drained).home = "east";
  CHECK(step() == "delete east");
}

TEST_CASE_FIXTURE(Placement, "a replica is judged by what it served in a whole period") {
  serve_at("east");
  send("east", "south", 9000);
  CHECK(round_after(0s).empty());
  send("east", "west", 500);
  SUBCASE("on time") { CHECK(round_after(100s) == "replicate west"); }
  SUBCASE("a late round is scaled to the period") { CHECK(round_after(200s).empty()); }
  SUBCASE("an early one counts towards the next") {
    CHECK(round_after(10s).empty());
    CHECK(round_after(90s) == "replicate west");
  }
  SUBCASE("not across a restart") {
    report("east", ReplicaState::serving).counts_id = 7;
    CHECK(round_after(100s).empty());
  }
  SUBCASE("its updates count") {
    report("east", ReplicaState::serving).update_bytes = 100;
    CHECK(round_after(100s) == "migrate west");
    CHECK(shop.orders["east"].successor == "west");
  }
}

TEST_CASE_FIXTURE(Placement, "a new replica is not deleted before it has had a period") {
  serve_at("east");
  CHECK(round_after(0s).empty());
  serve_at("west");
  send("east", "east", 1000);
  CHECK(round_after(100s).empty());
  send("east", "east", 1000);
  CHECK(round_after(100s) == "drain west");
}

TEST_CASE_FIXTURE(Placement, "two placers that take turns at the plan do not drain the last replica between them") {
  serve_at("east");
  serve_at("west");
  Rounds other({}, 100s, distances);
  CHECK(round_after(0s).empty());
  CHECK(other.run(plan, fleet).empty());
  CHECK(round_after(100s) == "drain east");
  fleet["east"].report.load = 1;
  CHECK(other.run(plan, fleet).empty());
}

TEST_CASE_FIXTURE(Placement, "clients of a place without a gateway count for the nearest one") {
  serve_at("east");
  CHECK(round_after(0s).empty());
  send("east", "far west", 1000);
  SUBCASE("by the topology") {
    distances = Distances(must(Topology::make({{"1", "East"}, {"2", "West"}, {"3", "Far West"}}, {{0, 1}, {1, 2}})));
    CHECK(round_after(100s) == "replicate west");
  }
  SUBCASE("without one, for none") { CHECK(round_after(100s).empty()); }
}

TEST_CASE_FIXTURE(Placement, "a gateway that was overloaded goes on offloading until it is below its low watermark") {
  serve_at("east");
  fleet["east"].report.load = 1001;
  CHECK(round_after(0s).empty());
  fleet["east"].report.load = 500;
  send("east", "east", 1000);
  CHECK(round_after(100s) == "migrate south");
}

TEST_CASE("a drain lasts for the failure timeout and the TTL, from the first report that withdrew the replica") {
  const Instant start;
  Drain drain(5s, 30s);
  CHECK_FALSE(drain.is_over(start + 1h));
  drain.note_withdrawn(start);
  drain.note_withdrawn(start + 1s);
  CHECK_FALSE(drain.is_over(start + 34s));
  CHECK(drain.is_over(start + 35s));
  drain.cancel();
  CHECK_FALSE(drain.is_over(start + 1h));
}

TEST_CASE_FIXTURE(Placement, "plans and reports are stored with their format, and others are refused") {
  shop = {.orders = {{"east", {.successor = "west"}}, {"south", {.drains = true}}}, .transfer_target = "west"};
  CHECK(must(decode_plan(encode(plan))) == plan);
  report("east", ReplicaState::draining).served["köln"] = {3, 40};
  const std::string stored = encode(fleet["east"].report);
  CHECK(encode(must(decode_report(stored))) == stored);
  CHECK(must(decode_report(stored)).replicas[kShop].served["köln"].bytes == 40);

  CHECK(decode_plan(R"({"format": 2})").error().message ==
        "this plan is in format 2, and this kedge reads only format 1");
  for (const std::string& bytes : {stored.substr(0, 50), std::string(R"({"format": 1})"), std::string(100000, '[')}) {
    CHECK(contains(decode_report(bytes).error().message, "it is not a report"));
  }
}

}  // namespace
}  // namespace khazana::tools::edge::placement
