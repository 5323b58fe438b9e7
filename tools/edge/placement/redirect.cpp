#include "tools/edge/placement/redirect.h"

#include <fmt/format.h>

#include "tools/edge/gateway/url.h"

namespace khazana::tools::edge::placement {

gateway::Reply redirect(const gateway::Request& request, const Routes& routes, double chance) {
  const gateway::Header uncached{"Cache-Control", "no-store"};
  const auto found =
      gateway::find_covering(routes.applications(), request.path, [](const auto& /*any*/) { return true; });
  if (found == routes.applications().end()) {
    return gateway::status_reply(404, {uncached});
  }
  const auto& [prefix, application] = *found;
  if (!application.is_served()) {
    return gateway::status_reply(503, {uncached, {"Retry-After", "1"}});
  }
  const IpAddress client = IpAddress::parse(request.client).value_or(IpAddress());
  const bool is_v6 = application.by_family(client.is_v6).empty() ? !client.is_v6 : client.is_v6;
  const Destination& destination = routes.choose(application.by_family(is_v6), client, chance);
  const std::string path = destination.prefix + request.path.substr(prefix.size());
  const std::string location = fmt::format("http://{}{}{}", destination.endpoint.text(),
                                           path.empty() ? "/" : gateway::encode_path(path), request.query);
  return gateway::status_reply(307, {{"Location", location}, uncached});
}

}  // namespace khazana::tools::edge::placement
