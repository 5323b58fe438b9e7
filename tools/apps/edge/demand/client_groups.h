#pragma once

/// Classifies the clients in a log by network or domain.

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "tools/apps/edge/placement/fleet/networks.h"

namespace khazana::tools::edge::demand {

/// Sorts a log's clients, which may be addresses or host names, into groups. Letter case matters nowhere.
class ClientGroups {
 public:
  /// `pattern` is a network, as "10.0.0.0/8" or "2001:db8::/32", or a domain with all below it, as "example.org".
  [[nodiscard]] Status add(std::string_view pattern, std::string_view group);
  /// That of the narrowest pattern that matches, in lower case, or "" if none does.
  [[nodiscard]] std::string_view group_of(std::string_view client) const;
  [[nodiscard]] std::vector<bool> matches(const std::vector<std::string>& clients) const;
  [[nodiscard]] bool empty() const { return networks_.places().empty() && domains_.empty(); }

 private:
  placement::Networks networks_;
  std::map<std::string, std::string, std::less<>> domains_;
};

}  // namespace khazana::tools::edge::demand
