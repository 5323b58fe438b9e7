#pragma once

/// Finds the real client of a request that came through reverse proxies.

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "tools/apps/edge/ip_address.h"

namespace khazana::tools::edge {

/// The proxies that are trusted to report their clients' addresses.
class TrustedProxies {
 public:
  /// Addresses or networks, with commas between them.
  [[nodiscard]] Status add(std::string_view networks);
  [[nodiscard]] bool empty() const { return networks_.empty(); }
  [[nodiscard]] bool has(std::string_view address) const;

  /// The client of a request that came from `peer` with `hops`, the value of X-Forwarded-For or Forwarded. That is the
  /// nearest hop that is not trusted, since anything before it may be forged. Nothing if it is `peer` itself.
  [[nodiscard]] std::optional<IpAddress> client_behind(std::string_view peer, std::string_view hops) const;

 private:
  [[nodiscard]] bool has(const IpAddress& address) const;

  std::vector<Network> networks_;
};

/// The address in the last item of `hops`, if it has one.
[[nodiscard]] std::optional<IpAddress> last_hop(std::string_view hops);

}  // namespace khazana::tools::edge
