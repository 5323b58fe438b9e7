#pragma once

/// Routes a client to a gateway by answering its DNS query.

#include <optional>
#include <vector>

#include "tools/apps/edge/placement/routing/dns_message.h"
#include "tools/apps/edge/placement/routing/routes.h"

namespace khazana::tools::edge::placement {

/// A DNS zone in which each application has a name: /shop is shop.APEX, /eu/shop is shop.eu.APEX, and the root is APEX.
struct Zone {
  DnsName apex;
  std::vector<DnsName> servers;          ///< For its NS records. Not empty.
  std::optional<IpAddress> own_address;  ///< That of those servers whose names lie in the zone.

  /// `chance` is random, from 0 up to 1.
  [[nodiscard]] DnsAnswer answer(const DnsQuestion& question, const IpAddress& sender, const Routes& routes,
                                 double chance) const;
  [[nodiscard]] bool holds(const DnsName& name) const;
};

}  // namespace khazana::tools::edge::placement
