#include <algorithm>
#include <functional>
#include <memory>
#include <mutex>
#include <random>
#include <thread>
#include <utility>

#include "tools/apps/edge/gateway/http_server.h"
#include "tools/apps/edge/gateway/sockets.h"
#include "tools/apps/edge/gateway/visitors.h"
#include "tools/apps/edge/placement/background_loop.h"
#include "tools/apps/edge/placement/commands.h"
#include "tools/apps/edge/placement/flags.h"
#include "tools/apps/edge/placement/fleet/fleet_watch.h"
#include "tools/apps/edge/placement/quitting.h"
#include "tools/apps/edge/placement/routing/dns_server.h"
#include "tools/apps/edge/placement/routing/redirect.h"
#include "tools/apps/edge/placement/routing/zone.h"

namespace khazana::tools::edge::placement {
namespace {

struct RouteFlags {
  std::string root;
  std::string listen;
  std::optional<Endpoint> dns;
  Zone zone;
  std::string clients;
  gateway::Visitors visitors;
  FleetStore store;
  TopologyFiles topology;
};

/// Hands the latest routes from the thread that watches the fleet to those that answer.
class CurrentRoutes {
 public:
  void set(Routes routes) {
    auto fresh = std::make_shared<const Routes>(std::move(routes));
    const std::scoped_lock lock(mutex_);
    routes_.swap(fresh);
  }
  [[nodiscard]] std::shared_ptr<const Routes> get() const {
    const std::scoped_lock lock(mutex_);
    return routes_;
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const Routes> routes_;
};

double random_chance() {
  thread_local std::mt19937_64 source(std::random_device{}());
  return std::uniform_real_distribution()(source);
}

class HttpRouter : http::Handler {
 public:
  HttpRouter(const Descriptor& listener, const CurrentRoutes& routes, gateway::Visitors visitors)
      : routes_(routes),
        visitors_(std::move(visitors)),
        // A client is leaving for a gateway, and would only keep another waiting.
        server_(listener, {.connections = kConnections, .keeps_alive = false}, *this, wakeup_),
        thread_(wakeup_, [this] { server_.turn(); }) {}

 private:
  /// With those of DNS, they fit in the usual limit of 1,024 open files.
  static constexpr std::uint64_t kConnections = 700;

  void on_arrival(http::Request& request) override { visitors_.identify(request); }
  void on_request(std::shared_ptr<http::Exchange> exchange) override {
    exchange->answer(redirect(exchange->request(), *routes_.get(), random_chance()));
  }

  const CurrentRoutes& routes_;
  gateway::Visitors visitors_;
  Wakeup wakeup_;
  gateway::HttpServer server_;
  BackgroundLoop thread_;
};

class DnsRouter {
 public:
  DnsRouter(DnsServer& server, const Zone& zone, const CurrentRoutes& routes)
      : zone_(zone),
        routes_(routes),
        thread_(wakeup_, [this, &server] { server.turn(std::bind_front(&DnsRouter::respond, this), wakeup_); }) {}

 private:
  [[nodiscard]] std::optional<std::string> respond(std::string_view query, const IpAddress& sender,
                                                   bool is_over_udp) const {
    return reply_to(query, is_over_udp, [&](const DnsQuestion& question) {
      return zone_.answer(question, sender, *routes_.get(), random_chance());
    });
  }

  const Zone& zone_;
  const CurrentRoutes& routes_;
  Wakeup wakeup_;
  BackgroundLoop thread_;
};

struct Geography {
  Networks networks;
  Distances distances;
};

Result<Geography> read_geography(const RouteFlags& flags) {
  Result<Networks> networks = flags.clients.empty() ? Networks() : Networks::read(flags.clients);
  Result<Distances> distances = Distances::read(flags.topology.nodes, flags.topology.links);
  if (!networks || !distances) {
    return fail(networks ? distances.error() : networks.error());
  }
  for (const std::string& place : networks->places()) {
    if (const Status known = distances->check(place); !known) {
      return fail(about(flags.clients, known.error()));
    }
  }
  return Geography{std::move(*networks), std::move(*distances)};
}

Status complete_flags(RouteFlags& flags) {
  Zone& zone = flags.zone;
  if (flags.listen.empty() && !flags.dns) {
    return fail(ErrorCode::invalid, "give --listen for HTTP redirects, --dns for DNS, or both");
  }
  if (flags.dns.has_value() == zone.apex.empty() || (!flags.dns && !zone.servers.empty())) {
    return fail(ErrorCode::invalid, "--dns and --zone need each other, and --name-server needs both");
  }
  if (zone.servers.empty()) {
    zone.servers.emplace_back(zone.apex).emplace_back("ns");
  }
  if (flags.dns && !flags.dns->address.is_wildcard()) {
    zone.own_address = flags.dns->address;
  } else if (flags.dns && std::ranges::any_of(zone.servers, std::bind_front(&Zone::holds, &zone))) {
    return fail(ErrorCode::invalid, "give --dns one address, or give a --name-server that lies outside the zone");
  }
  return {};
}

Status keep_routing(const RouteFlags& flags, const Geography& geography, const Client& client) {
  const auto listener = flags.listen.empty() ? gateway::Listener() : gateway::listen_on(flags.listen);
  std::optional<Result<DnsServer>> dns = flags.dns ? std::optional(DnsServer::listen(*flags.dns)) : std::nullopt;
  if (!listener || (dns && !*dns)) {
    return fail(listener ? dns->error() : listener.error());
  }
  quit_on_signals();
  FleetWatch watch(client.async(), flags.store, geography.distances);
  if (Status settled = watch.settle(); !settled) {
    return settled;
  }
  CurrentRoutes routes;
  const auto refresh = [&] { routes.set({watch.fleet(), flags.root, geography.networks, geography.distances}); };
  refresh();

  std::string ready = "ready";
  std::optional<HttpRouter> http_router;
  std::optional<DnsRouter> dns_router;
  if (!flags.listen.empty()) {
    http_router.emplace(listener->socket, routes, flags.visitors);
    ready += ' ' + listener->address;
  }
  if (dns) {
    dns_router.emplace(**dns, flags.zone, routes);
    ready += ' ' + (*dns)->endpoint().text();
  }
  announce(ready + '\n');
  while (true) {
    std::this_thread::sleep_for(FleetWatch::kPollInterval);
    if (watch.look()) {
      refresh();
    }
  }
}

Status route(RouteFlags& flags, const Common& common) {
  return complete_flags(flags)
      .and_then([&] { return read_geography(flags); })
      .and_then([&](const Geography& geography) {
        return Client::connect(common.client).and_then([&](const Client& client) {
          return keep_routing(flags, geography, client);
        });
      });
}

}  // namespace

Command route_command() {
  const auto flags = std::make_shared<RouteFlags>();
  const auto take_dns = [flags](const std::string& word) {
    return Endpoint::parse(word).map([&](const Endpoint& endpoint) { flags->dns = endpoint; });
  };
  const auto take_zone = [flags](const std::string& word) {
    return parse_dns_name(word).map([&](const DnsName& name) { flags->zone.apex = name; });
  };
  const auto take_server = [flags](const std::string& word) {
    return parse_dns_name(word).map([&](const DnsName& name) { flags->zone.servers.push_back(name); });
  };
  Command command{
      .name = "route",
      .summary = "Send each client to a near gateway that is not overloaded, by redirects or DNS",
      .example =
          "kedge route /apps --listen 127.0.0.1:8000 --dns 127.0.0.1:5300 --zone edge.example --clients clients.csv",
      .parameters =
          {{"PATH", "", "An application or site, or a directory of applications", root_into(flags->root), true},
           {"--listen", "HOST:PORT", "Where to answer HTTP requests with redirects (port 0: any)", into(flags->listen)},
           {"--dns", "IP:PORT", "Where to answer DNS queries, over UDP and TCP (port 0: any)", take_dns},
           {"--zone", "NAME", "The DNS zone: PATH/shop is shop.NAME", take_zone},
           {.name = "--name-server",
            .value_name = "NAME",
            .help = "For the zone's NS records (default: ns in the zone)",
            .take = take_server,
            .repeated = true},
           {"--clients", "FILE", "Where clients are: CSV with the columns network and place", into(flags->clients)},
           flags->store.parameter()},
      .run = [flags](const Common& common) { return route(*flags, common); }};
  std::ranges::copy(flags->visitors.parameters(), std::back_inserter(command.parameters));
  add_flags(command, flags->topology);
  return command;
}

}  // namespace khazana::tools::edge::placement
