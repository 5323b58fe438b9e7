#include "tools/apps/edge/gateway/visitors.h"

#include <fmt/format.h>

#include "tools/shared/cli/console.h"

namespace khazana::tools::edge::gateway {

std::vector<Parameter> Visitors::parameters() {
  const auto take_header = [this](const std::string& name) -> Status {
    headers_ = {name};
    return !name.empty() && name.find_first_of(" \t:,") == std::string::npos
               ? Status()
               : fail(ErrorCode::invalid, in_quotes(name) + " is not the name of a header, as X-Real-IP is");
  };
  return {{.name = "--trusted-proxy",
           .value_name = "NETWORK",
           .help = "Believe the proxies there about who their client is, as 127.0.0.1 or 10.0.0.0/8; may be repeated",
           .take = [this](const std::string& networks) { return proxies_.add(networks); },
           .repeated = true},
          {"--client-header", "NAME", "Where they name it (default: X-Forwarded-For, or else Forwarded)", take_header}};
}

void Visitors::identify(http::Request& request) {
  for (const std::string& name : headers_) {
    if (const std::optional<std::string> hops = request.list(name)) {
      if (const std::optional<IpAddress> client = proxies_.client_behind(request.client, *hops)) {
        request.client = client->text();
      } else if (proxies_.empty()) {
        warn(request.client, "it sends " + name + "; if it is a proxy of yours, name it with --trusted-proxy");
      } else if (proxies_.has(request.client)) {
        warn(request.client, "its " + name + " does not end in an IP address");
      }
      return;
    }
  }
}

void Visitors::warn(const std::string& peer, std::string_view advice) {
  if (steady_now() >= next_warning_) {
    next_warning_ = steady_now() + std::chrono::hours(1);
    notify(fmt::format("all visitors behind {} count as one client: {}", peer, printable(advice)));
  }
}

}  // namespace khazana::tools::edge::gateway
