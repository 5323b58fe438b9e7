#include "tools/apps/edge/ip_address.h"

#include <arpa/inet.h>
#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cstring>

#include "khazana/text.h"

namespace khazana::tools::edge {

std::optional<IpAddress> IpAddress::parse(std::string_view text) {
  const bool has_colon = text.find(':') != std::string_view::npos;
  const std::string number(has_colon ? text.substr(0, text.find('%')) : text);
  std::array<std::uint8_t, 16> parsed{};
  if (::inet_pton(has_colon ? AF_INET6 : AF_INET, number.c_str(), parsed.data()) != 1) {
    return std::nullopt;
  }
  return from_bytes(std::span(parsed).first(has_colon ? 16 : 4));
}

IpAddress IpAddress::from_bytes(std::span<const std::uint8_t> bytes) {
  constexpr std::array<std::uint8_t, 12> kMappedPrefix{0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0xff, 0xff};
  const bool is_mapped = bytes.size() == 16 && std::ranges::equal(bytes.first(12), kMappedPrefix);
  IpAddress address{.is_v6 = bytes.size() == 16 && !is_mapped};
  std::ranges::copy(is_mapped ? bytes.last(4) : bytes, address.bytes.begin());
  return address;
}

IpAddress IpAddress::of(const sockaddr& socket_address) {
  if (socket_address.sa_family == AF_INET6) {
    return from_bytes(reinterpret_cast<const sockaddr_in6&>(socket_address).sin6_addr.s6_addr);
  }
  const in_addr& number = reinterpret_cast<const sockaddr_in&>(socket_address).sin_addr;
  return from_bytes({reinterpret_cast<const std::uint8_t*>(&number), sizeof number});
}

IpAddress IpAddress::prefix(std::size_t length) const {
  IpAddress network = *this;
  for (std::uint8_t& byte : network.bytes) {
    const std::size_t kept_bits = std::min<std::size_t>(length, 8);
    byte &= static_cast<std::uint8_t>(0xff00U >> kept_bits);
    length -= kept_bits;
  }
  return network;
}

std::string IpAddress::text() const {
  // A gateway asks at every request, and inet_ntop goes through sprintf.
  if (!is_v6) {
    return fmt::format("{}.{}.{}.{}", bytes[0], bytes[1], bytes[2], bytes[3]);
  }
  std::array<char, INET6_ADDRSTRLEN> buffer{};
  return ::inet_ntop(AF_INET6, bytes.data(), buffer.data(), buffer.size());
}

Result<Network> Network::parse(std::string_view text) {
  const std::size_t slash = text.find('/');
  const std::optional<IpAddress> start = IpAddress::parse(text.substr(0, slash));
  std::size_t length = start ? start->bits() : 0;
  bool is_whole = true;
  if (slash != std::string_view::npos) {
    const auto [stop, error] = std::from_chars(text.data() + slash + 1, text.data() + text.size(), length);
    is_whole = error == std::errc() && stop == text.data() + text.size();
  }
  if (!start || !is_whole || length > start->bits()) {
    return fail(ErrorCode::invalid, in_quotes(text) + " is not a network, as 10.0.0.0/8 and 2001:db8::/32 are");
  }
  if (start->prefix(length) != *start) {
    return fail(ErrorCode::invalid, fmt::format("{} has bits set past its prefix; that network is {}/{}",
                                                in_quotes(text), start->prefix(length).text(), length));
  }
  return Network{*start, length};
}

Result<Endpoint> Endpoint::parse(std::string_view text) {
  const std::size_t colon = text.rfind(':');
  std::string_view host = text.substr(0, colon);
  const bool has_brackets = host.starts_with('[') && host.ends_with(']');
  host = has_brackets ? host.substr(1, host.size() - 2) : host;
  const std::optional<IpAddress> number = IpAddress::parse(host == "localhost" ? "127.0.0.1" : host);
  std::uint16_t port_number = 0;
  const auto [stop, error] = std::from_chars(text.substr(colon + 1).data(), text.data() + text.size(), port_number);
  if (!number || number->is_v6 != has_brackets || error != std::errc() || stop != text.data() + text.size()) {
    return fail(ErrorCode::invalid,
                in_quotes(text) + " is not an IP address and a port, as 192.0.2.1:80 and [2001:db8::1]:80 are");
  }
  return Endpoint{*number, port_number};
}

std::string Endpoint::text() const {
  return fmt::format("{}:{}", address.is_v6 ? "[" + address.text() + "]" : address.text(), port);
}

sockaddr_storage Endpoint::socket_address() const {
  sockaddr_storage storage{};
  if (address.is_v6) {
    sockaddr_in6 six{.sin6_family = AF_INET6, .sin6_port = htons(port)};
    std::memcpy(&six.sin6_addr, address.bytes.data(), sizeof six.sin6_addr);
    std::memcpy(&storage, &six, sizeof six);
  } else {
    sockaddr_in four{.sin_family = AF_INET, .sin_port = htons(port)};
    std::memcpy(&four.sin_addr, address.bytes.data(), sizeof four.sin_addr);
    std::memcpy(&storage, &four, sizeof four);
  }
  return storage;
}

}  // namespace khazana::tools::edge
