#pragma once

/// The address of a server, as users write it.

#include <cstdint>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana::transport {

/// Where a server listens: a host and a port, or the path of a Unix socket.
struct Address {
  std::string host;  ///< A name or a number. IPv6 has no brackets here.
  std::uint16_t port = 0;
  std::string path;

  [[nodiscard]] bool is_unix() const { return !path.empty(); }
  friend bool operator==(const Address&, const Address&) = default;
};

/// Takes HOST:PORT, [IPv6]:PORT or unix:PATH, and looks nothing up. Port 0 is allowed. Fails as `invalid`.
[[nodiscard]] Result<Address> parse_address(std::string_view text);
/// What parse_address takes.
[[nodiscard]] std::string to_string(const Address& address);

}  // namespace khazana::transport
