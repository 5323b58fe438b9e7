#include "tools/apps/edge/placement/routing/redirect.h"

#include <fmt/format.h>

#include "kserver/http/url.h"
#include "tools/apps/edge/gateway/applications/covering.h"

namespace khazana::tools::edge::placement {

http::Reply redirect(const http::Request& request, const Routes& routes, double chance) {
  const http::Header uncached{"Cache-Control", "no-store"};
  const auto found =
      gateway::find_covering(routes.applications(), request.path, [](const auto& /*any*/) { return true; });
  const std::optional<std::string> below =
      found == routes.applications().end() ? std::nullopt : http::target_below(request.uri, found->first);
  if (!below) {
    return http::status_reply(http::kNotFound, {uncached});
  }
  const auto& application = found->second;
  if (!application.is_served()) {
    return http::status_reply(http::kServiceUnavailable, {uncached, {"Retry-After", "1"}});
  }
  const IpAddress client = IpAddress::parse(request.client).value_or(IpAddress());
  const bool is_v6 = application.by_family(client.is_v6).empty() ? !client.is_v6 : client.is_v6;
  const Destination& destination = routes.choose(application.by_family(is_v6), client, chance);
  const std::string target = http::encode_path(destination.prefix) + *below;
  const std::string location =
      fmt::format("http://{}{}{}", destination.endpoint.text(), target.starts_with('/') ? "" : "/", target);
  return http::status_reply(http::kTemporaryRedirect, {{"Location", location}, uncached});
}

}  // namespace khazana::tools::edge::placement
