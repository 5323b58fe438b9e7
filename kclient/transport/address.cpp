#include "kclient/transport/address.h"

#include <arpa/inet.h>
#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>

#include "khazana/text.h"

namespace khazana::transport {
namespace {

using Mistake = tl::unexpected<const char*>;

constexpr std::string_view kUnixPrefix = "unix:";
constexpr std::size_t kHostBytes = 253;

bool is_host_name(std::string_view host) {
  return host.size() <= kHostBytes && std::ranges::all_of(host, [](unsigned char c) {
           return std::isalnum(c) != 0 || c == '-' || c == '.' || c == '_';
         });
}

bool is_ipv6(std::string_view host) {
  const std::size_t zone = host.find('%');
  in6_addr parsed{};
  return host.find('\0') == std::string_view::npos &&
         inet_pton(AF_INET6, std::string(host.substr(0, zone)).c_str(), &parsed) == 1 &&
         (zone == std::string_view::npos || is_host_name(host.substr(zone + 1)));
}

tl::expected<std::string_view, const char*> parse_host(std::string_view host) {
  if (host.starts_with('[') && host.ends_with(']')) {
    host = host.substr(1, host.size() - 2);
    if (!is_ipv6(host)) {
      return Mistake("what is in the brackets is not an IPv6 address");
    }
    return host;
  }
  if (host.empty()) {
    return Mistake("it has no host; write HOST:PORT, as in 127.0.0.1:7400");
  }
  if (!is_host_name(host)) {
    return Mistake("write HOST:PORT, [IPv6]:PORT or unix:PATH");
  }
  return host;
}

tl::expected<Address, const char*> parse_tcp(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  if (colon == std::string_view::npos || text.ends_with(']')) {
    return Mistake("it has no port; write HOST:PORT or unix:PATH");
  }
  const auto host = parse_host(text.substr(0, colon));
  if (!host) {
    return Mistake(host.error());
  }
  Address address{.host = std::string(*host)};
  const char* end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data() + colon + 1, end, address.port);
  if (parsed.ec != std::errc{} || parsed.ptr != end) {
    return Mistake("its port must be a number up to 65535");
  }
  return address;
}

tl::expected<Address, const char*> parse_unix(std::string_view path) {
  if (path.empty() || path.find('\0') != std::string_view::npos) {
    return Mistake("unix: must be followed by the path of a socket");
  }
  return Address{.path = std::string(path)};
}

}  // namespace

Result<Address> parse_address(std::string_view text) {
  auto address = text.starts_with(kUnixPrefix) ? parse_unix(text.substr(kUnixPrefix.size())) : parse_tcp(text);
  if (!address) {
    return fail(ErrorCode::invalid, fmt::format("bad address {}: {}", in_quotes(text), address.error()));
  }
  return std::move(*address);
}

std::string to_string(const Address& address) {
  if (address.is_unix()) {
    return std::string(kUnixPrefix) + address.path;
  }
  if (address.host.find(':') != std::string::npos) {
    return fmt::format("[{}]:{}", address.host, address.port);
  }
  return fmt::format("{}:{}", address.host, address.port);
}

}  // namespace khazana::transport
