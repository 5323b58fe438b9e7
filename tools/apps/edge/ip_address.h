#pragma once

/// IPv4 and IPv6 addresses, networks and endpoints as values.

#include <sys/socket.h>

#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::tools::edge {

struct IpAddress {
  bool is_v6 = false;
  std::array<std::uint8_t, 16> bytes{};  ///< IPv4 has the first four, and the rest are zero.

  /// An IPv4 address in IPv6 form, as ::ffff:10.0.0.1, is taken as IPv4. A zone, as %eth0, is dropped.
  [[nodiscard]] static std::optional<IpAddress> parse(std::string_view text);
  /// From 4 or 16 bytes.
  [[nodiscard]] static IpAddress from_bytes(std::span<const std::uint8_t> bytes);
  [[nodiscard]] static IpAddress of(const sockaddr& socket_address);

  [[nodiscard]] std::size_t bits() const { return is_v6 ? 128 : 32; }
  [[nodiscard]] bool is_wildcard() const { return bytes == IpAddress().bytes; }
  /// With zeros after its first `length` bits.
  [[nodiscard]] IpAddress prefix(std::size_t length) const;
  [[nodiscard]] std::string text() const;

  friend auto operator<=>(const IpAddress&, const IpAddress&) = default;
};

struct Network {
  IpAddress start;
  std::size_t length = 0;  ///< Of its prefix, in bits.

  /// "10.0.0.0/8", "2001:db8::/32", or one address.
  [[nodiscard]] static Result<Network> parse(std::string_view text);
};

struct Endpoint {
  IpAddress address;
  std::uint16_t port = 0;

  /// "192.0.2.1:80" or "[2001:db8::1]:80". "localhost" is 127.0.0.1, and no other name is looked up.
  [[nodiscard]] static Result<Endpoint> parse(std::string_view text);
  [[nodiscard]] std::string text() const;
  [[nodiscard]] sockaddr_storage socket_address() const;
};

}  // namespace khazana::tools::edge
