#include "tools/apps/edge/placement/member/member.h"

#include "tests/apps/edge/placement/repeat_until.h"
#include "tests/cluster/cluster.h"
#include "tools/apps/edge/placement/fleet/encoding.h"

namespace khazana::tools::edge::placement {
namespace {

using namespace std::chrono_literals;
using namespace testing;

/// A gateway whose replica takes as long to stop as the test likes.
struct SlowToStop : Gateway {
  explicit SlowToStop(const Server& server) : connection(server.connect()) {}

  [[nodiscard]] const Client& client() const override { return connection; }
  [[nodiscard]] const std::string& root() const override { return root_path; }
  [[nodiscard]] const std::string& address() const override { return name; }
  Status prefetch(std::string_view /*target*/, std::uint64_t /*most_bytes*/) override { return {}; }
  Status start_replica(const std::string& /*path*/) override {
    runs = true;
    return {};
  }
  Status stop_replica(const std::string& /*path*/) override {
    runs = false;
    stopped.wait_for(kPatience);
    return {};
  }
  bool is_serving(const std::string& /*path*/) override { return runs; }

  Client connection;
  std::string root_path = "/apps";
  std::string name = "192.0.2.1:80";
  std::atomic<bool> runs = false;
  std::promise<void> may_stop;
  std::future<void> stopped = may_stop.get_future();
};

TEST_CASE("a gateway drains a replica whatever the plan says, and does not offer one that it is stopping") {
  Cluster cluster{"home"};
  SlowToStop gateway(cluster["home"]);
  const Client& client = gateway.client();
  must(FleetStore().prepare(client));
  must(client.alloc_region("/apps/shop", {.kind = Kind::bundle}));
  const Report identity{
      .root = "/apps", .endpoints = {must(Endpoint::parse(gateway.name))}, .ttl = 1s, .failure_timeout = 500ms};
  Member member(gateway, {.identity = identity, .interval = 20ms});
  must(member.join());
  const Plan with_shop{{"/apps/shop", {.orders = {{gateway.name, {}}}}}};
  const auto report = [&] {
    const Result<Data> stored = client.read("/fleet/gateways/" + gateway.name);
    return stored ? must(decode_report(stored->bytes)) : Report();
  };
  const auto is_offered = [&] { return report().replicas["/apps/shop"].state == ReplicaState::serving; };

  must(client.replace("/fleet/plan", encode(with_shop)));
  repeat_until("it was offered", is_offered);
  const Instant dropped_at = steady_now();
  must(client.replace("/fleet/plan", encode(Plan())));
  repeat_until("it was stopped", [&] { return !gateway.runs; });
  CHECK(steady_now() - dropped_at >= identity.failure_timeout + identity.ttl);

  must(client.replace("/fleet/plan", encode(with_shop)));
  std::set<Duration> reports;
  repeat_until("ten reports had come", [&] {
    CHECK_FALSE(is_offered());
    reports.insert(report().uptime);
    return reports.size() >= 10;
  });
  gateway.may_stop.set_value();
  repeat_until("it was offered again", is_offered);
  CHECK(gateway.runs);
}

}  // namespace
}  // namespace khazana::tools::edge::placement
