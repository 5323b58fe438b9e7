#include <fmt/format.h>

#include <memory>
#include <utility>

#include "tools/apps/edge/placement/commands.h"
#include "tools/apps/edge/placement/fleet/encoding.h"
#include "tools/apps/edge/placement/member/member.h"

namespace khazana::tools::edge::placement {
namespace {

struct MembershipFlags {
  std::string place;
  std::string clients;
  FleetStore store;
  std::vector<Endpoint> advertised;
  Watermarks watermarks;
  Duration ttl = Report().ttl;
  Duration failure_timeout = Report().failure_timeout;
  bool is_tuned = false;  ///< A flag other than --place was given.
};

Status check_flags(const MembershipFlags& flags) {
  using namespace std::chrono_literals;
  if (flags.watermarks.low >= flags.watermarks.high) {
    return fail(ErrorCode::invalid, fmt::format("--low is {} and --high is {}; the first must be less",
                                                flags.watermarks.low, flags.watermarks.high));
  }
  if (flags.ttl % 1s != 0s || flags.ttl > 24h) {
    return fail(ErrorCode::invalid, "--ttl must be whole seconds, from 0 to 1d");
  }
  if (flags.failure_timeout < 500ms || flags.failure_timeout > 1h) {
    return fail(ErrorCode::invalid, "--patience must be from 500ms to 1h");
  }
  return {};
}

Result<Endpoint> parse_reachable(const std::string& text) {
  Result<Endpoint> endpoint = Endpoint::parse(text);
  if (endpoint && (endpoint->address.is_wildcard() || endpoint->port == 0)) {
    return fail(ErrorCode::invalid, "clients cannot be sent to " + endpoint->text());
  }
  return endpoint;
}

Result<Report> identify(const MembershipFlags& flags, const Gateway& gateway) {
  if (!gateway.root().starts_with('/') || !can_encode(gateway.root())) {
    return fail(ErrorCode::invalid, "a gateway of a fleet needs a PATH that begins with /, in UTF-8");
  }
  const Result<Endpoint> own = parse_reachable(gateway.address());
  if (!own && flags.advertised.empty()) {
    return fail(ErrorCode::invalid, own.error().message + "; say with --advertise where they reach this gateway");
  }
  return gateway.client().status().map([&](const ServerStatus& server) {
    return Report{.place = flags.place,
                  .server = server.name,
                  .root = gateway.root(),
                  .endpoints = flags.advertised.empty() ? std::vector{*own} : flags.advertised,
                  .watermarks = flags.watermarks,
                  .ttl = std::chrono::duration_cast<std::chrono::seconds>(flags.ttl),
                  .failure_timeout = flags.failure_timeout};
  });
}

Result<std::unique_ptr<GatewayPlugin>> join_fleet(const MembershipFlags& flags, Gateway& gateway) {
  constexpr int kReportsPerFailureTimeout = 5;
  if (flags.place.empty()) {
    return flags.is_tuned ? fail(ErrorCode::invalid, "a gateway joins a fleet only with --place")
                          : Result<std::unique_ptr<GatewayPlugin>>();
  }
  Result<Networks> networks = flags.clients.empty() ? Networks() : Networks::read(flags.clients);
  Result<Report> identity = check_flags(flags).and_then([&] { return identify(flags, gateway); });
  if (!networks || !identity) {
    return fail(networks ? identity.error() : networks.error());
  }
  if (const Status prepared = flags.store.prepare(gateway.client());
      !prepared && prepared.error().code != ErrorCode::unavailable) {
    return fail(prepared.error());
  }
  auto member =
      std::make_unique<Member>(gateway, Member::Settings{flags.store, std::move(*networks), std::move(*identity),
                                                         flags.failure_timeout / kReportsPerFailureTimeout});
  return member->join().map([&]() -> std::unique_ptr<GatewayPlugin> { return std::move(member); });
}

}  // namespace

PluginFactory membership() {
  constexpr double kMostLoad = 1e9;
  const auto flags = std::make_shared<MembershipFlags>();
  const auto take_place = [flags](const std::string& word) {
    return parse_place(word).map([&](const std::string& place) { flags->place = place; });
  };
  const auto take_endpoint = [flags](const std::string& word) {
    return parse_reachable(word).map([&](const Endpoint& endpoint) { flags->advertised.push_back(endpoint); });
  };
  std::vector<Parameter> parameters{
      flags->store.parameter(),
      {"--clients", "FILE", "Where clients are: CSV with the columns network and place", into(flags->clients)},
      {.name = "--advertise",
       .value_name = "IP:PORT",
       .help = "Where clients reach it, once for IPv4 and once for IPv6 (default: --listen)",
       .take = take_endpoint,
       .repeated = true},
      {"--low", "RATE", "Below so many requests a second it takes all who are near (default: 200)",
       into(flags->watermarks.low, 0, kMostLoad)},
      {"--high", "RATE", "Above so many it is overloaded (default: 1000)", into(flags->watermarks.high, 0, kMostLoad)},
      {"--ttl", "TIME", "How long clients may remember its address (default: 30s)", into(flags->ttl)},
      {"--patience", "TIME", "The silence after which it counts as dead; it reports five times as often (default: 5s)",
       into(flags->failure_timeout)}};
  for (Parameter& parameter : parameters) {
    parameter.take = [flags, take = std::move(parameter.take)](const std::string& word) {
      flags->is_tuned = true;
      return take(word);
    };
  }
  parameters.insert(parameters.begin(),
                    {"--place", "NAME",
                     "Join a fleet, at this place: report load, and let kedge place choose the replicas", take_place});
  return {.parameters = std::move(parameters),
          .start = [flags](Gateway& gateway) { return join_fleet(*flags, gateway); }};
}

}  // namespace khazana::tools::edge::placement
