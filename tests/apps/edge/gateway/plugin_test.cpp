#include "tests/apps/edge/gateway/browser.h"
#include "tests/apps/edge/gateway/server_thread.h"
#include "tools/apps/edge/gateway/host.h"
#include "tools/apps/edge/gateway/site.h"

namespace khazana::tools::edge::gateway {
namespace {

using testing::code_of;
using testing::must;

class Onlooker final : public GatewayPlugin {
 public:
  explicit Onlooker(Callback<std::string> tell) : tell_(std::move(tell)) {}

  [[nodiscard]] std::vector<std::string_view> successors(std::string_view target) const override {
    return target == "/shop/" ? std::vector<std::string_view>{"/a b", "/c"} : std::vector<std::string_view>();
  }
  void on_visit(const Visit& visit) override {
    tell_(std::string(visit.client) + ' ' + std::string(visit.application) + ' ' + std::string(visit.target) + ' ' +
          std::to_string(visit.status) + ' ' + std::to_string(visit.bytes));
  }

 private:
  Callback<std::string> tell_;
};

/// A gateway for /apps whose replicas are placed by the test.
struct PlacedGateway {
  explicit PlacedGateway(const testing::Server& server)
      : client(server.connect()),
        site({resolver, cache, log, plugins}, must(AsyncClient::connect({.server = server.address()})), {}, {}) {
    resolver.start_no_replicas();
    plugins.push_back(std::make_unique<Onlooker>(visits.callback()));
  }

  testing::Inbox<std::string> visits;
  Client client;
  Root root{"/apps"};
  Replicas replicas{client, true, testing::kPatience};
  FileCache cache{limits::kMiB};
  Resolver resolver{client, root, replicas, cache};
  Host host{client, root, "", replicas, resolver};
  AccessLog log;
  GatewayPlugins plugins;
  Site site;
};

TEST_CASE("a placed replica serves from its start to its stop, and plug-ins hear of it") {
  testing::Cluster cluster{"home", "edge"};
  cluster.files().write("shop/index.html", "hello");
  cluster.files().write("shop/kedge.toml", "init = 'echo >>" + cluster.files().path("starts") + "'");
  cluster.files().write("broken/kedge.toml", "init = 'exit 3'");
  cluster["home"].run("kedge deploy /apps/shop shop; kedge deploy /apps/broken broken");
  PlacedGateway gateway(cluster["edge"]);
  const testing::ServerThread server(gateway.site);
  testing::Browser browser(server.address());
  CHECK(browser.get("/shop/").status == 404);
  CHECK(must(gateway.visits.take()) == "127.0.0.1  /shop/ 404 14");
  CHECK_FALSE(gateway.host.is_serving("/apps/shop"));

  for (int round = 0; round < 2; ++round) {
    must(gateway.host.start_replica("/apps/shop"));
    CHECK(browser.get("/%73hop/?a").headers["Link"] == "</a%20b>; rel=prefetch, </c>; rel=prefetch");
    CHECK(must(gateway.visits.take()) == "127.0.0.1 /apps/shop /shop/ 200 5");
  }
  CHECK(gateway.host.is_serving("/apps/shop"));
  CHECK(must(gateway.client.get_copy_attr("/apps/shop")).at("pin") == "true");
  CHECK(cluster.files().read("starts") == "\n");

  must(gateway.host.stop_replica("/apps/shop"));
  must(gateway.host.stop_replica("/apps/shop"));
  CHECK(browser.get("/shop/").status == 404);
  CHECK(must(gateway.client.get_copy_attr("/apps/shop")).at("pin") == "false");

  CHECK(code_of(gateway.host.start_replica("/apps/broken")) == ErrorCode::failed);
  CHECK(must(gateway.client.get_copy_attr("/apps/broken")).at("pin") == "false");
  CHECK(code_of(gateway.host.start_replica("/apps/none")) == ErrorCode::not_found);
  CHECK(code_of(gateway.host.start_replica("/elsewhere")) == ErrorCode::invalid);
}

TEST_CASE("a prefetch brings a file into the copy, unless it is too large or outside the root") {
  testing::Cluster cluster{"home", "edge"};
  cluster.files().write("page", testing::noise(100'000));
  cluster["home"].run("kctl create --bundle /apps/site policy=trip; kctl put /apps/site/index.html page");
  PlacedGateway gateway(cluster["edge"]);
  must(gateway.host.prefetch("/site/", 99'999));
  CHECK(must(gateway.client.status()).cache_bytes < 100'000);
  must(gateway.host.prefetch("/site/", 100'000));
  CHECK(must(gateway.client.status()).cache_bytes >= 100'000);
  CHECK(code_of(gateway.host.prefetch("/../secret", 1)) == ErrorCode::invalid);
}

}  // namespace
}  // namespace khazana::tools::edge::gateway
