#pragma once

#include <string>

/// DNS messages as a resolver makes and reads them.
namespace khazana::tools::edge::placement {

/// `options` are those of EDNS, as they go on the wire. Without any, the query has no EDNS.
[[nodiscard]] std::string dns_query(const std::string& name, const std::string& type, const std::string& options = "");
/// As dig would show it, with a space for each tab.
[[nodiscard]] std::string dns_text(const std::string& message);

}  // namespace khazana::tools::edge::placement
