#pragma once

/// Parses DNS queries and builds replies, as plain values. Only this module includes ldns.

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "khazana/result.h"
#include "tools/apps/edge/ip_address.h"

namespace khazana::tools::edge::placement {

/// The labels of a name, the last first: {"com", "example", "www"}.
using DnsName = std::vector<std::string>;

/// Takes a host's name, with or without its last dot, and gives it in lower case.
[[nodiscard]] Result<DnsName> parse_dns_name(std::string_view text);
/// With its last dot.
[[nodiscard]] std::string to_string(const DnsName& name);

enum class DnsType : std::uint16_t { a = 1, ns = 2, soa = 6, aaaa = 28, any = 255 };
enum class DnsCode { ok = 0, malformed = 1, failure = 2, no_such_name = 3, not_implemented = 4, refused = 5 };

struct DnsQuestion {
  DnsName name;  ///< In lower case.
  DnsType type = DnsType::a;
  std::optional<IpAddress> subnet;  ///< The client's, if its resolver has passed that on (RFC 7871).
};

struct DnsAnswer {
  DnsCode code = DnsCode::ok;
  /// Each as a zone file has it after the name: "30 IN A 192.0.2.1". Their name is the question's.
  std::vector<std::string> records;
  std::string authority;           ///< A whole line of a zone file, or empty.
  bool depends_on_client = false;  ///< So a resolver must keep it for that subnet only.
};

using DnsAnswerer = std::function<DnsAnswer(const DnsQuestion&)>;

/// The reply to one message, or nothing if it deserves none. Only a sound question of the class IN reaches `answer`.
[[nodiscard]] std::optional<std::string> reply_to(std::string_view query, bool is_over_udp, const DnsAnswerer& answer);

}  // namespace khazana::tools::edge::placement
