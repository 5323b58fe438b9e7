#include "tools/apps/edge/trusted_proxies.h"

#include <algorithm>

#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge {
namespace {

/// Takes what follows the last `separator` that is not in quotes. It reads from the end, where the proxies wrote, so
/// a stray quote from a client changes nothing.
std::string_view take_last(std::string_view& list, char separator) {
  std::size_t start = list.size();
  for (bool is_quoted = false; start > 0 && (is_quoted || list[start - 1] != separator); --start) {
    const bool is_escaped = is_quoted && start > 1 && list[start - 2] == '\\';
    is_quoted = is_quoted != (list[start - 1] == '"' && !is_escaped);
  }
  const std::string_view last = trimmed(list.substr(start));
  list = list.substr(0, start == 0 ? 0 : start - 1);
  return last;
}

/// As 192.0.2.1, 192.0.2.1:80, 2001:db8::1 or "[2001:db8::1]:80".
std::optional<IpAddress> address_of_node(std::string_view node) {
  if (node.size() >= 2 && node.starts_with('"') && node.ends_with('"')) {
    node = node.substr(1, node.size() - 2);
  }
  if (node.starts_with('[')) {
    return IpAddress::parse(node.substr(1, node.find(']') - 1));
  }
  return IpAddress::parse(std::ranges::count(node, ':') == 1 ? node.substr(0, node.find(':')) : node);
}

/// An item of X-Forwarded-For is a node, and one of Forwarded is as for=NODE;proto=https.
std::optional<IpAddress> address_of_hop(std::string_view hop) {
  if (hop.find('=') == std::string_view::npos) {
    return address_of_node(hop);
  }
  constexpr std::string_view kKey = "for=";
  while (!hop.empty()) {
    if (const std::string_view pair = take_last(hop, ';'); in_lower_case(pair.substr(0, kKey.size())) == kKey) {
      return address_of_node(pair.substr(kKey.size()));
    }
  }
  return std::nullopt;
}

}  // namespace

Status TrustedProxies::add(std::string_view networks) {
  do {
    const Result<Network> network = Network::parse(take_last(networks, ','));
    if (!network) {
      return fail(network.error());
    }
    networks_.push_back(*network);
  } while (!networks.empty());
  return {};
}

bool TrustedProxies::has(std::string_view address) const {
  const std::optional<IpAddress> parsed = empty() ? std::nullopt : IpAddress::parse(address);
  return parsed && has(*parsed);
}

bool TrustedProxies::has(const IpAddress& address) const {
  return std::ranges::any_of(networks_, [&](const Network& each) { return address.prefix(each.length) == each.start; });
}

std::optional<IpAddress> TrustedProxies::client_behind(std::string_view peer, std::string_view hops) const {
  std::optional<IpAddress> client;
  for (bool is_trusted = has(peer); is_trusted && !hops.empty();) {
    const std::optional<IpAddress> hop = address_of_hop(take_last(hops, ','));
    client = hop ? hop : client;
    is_trusted = hop && has(*hop);
  }
  return client;
}

std::optional<IpAddress> last_hop(std::string_view hops) { return address_of_hop(take_last(hops, ',')); }

}  // namespace khazana::tools::edge
