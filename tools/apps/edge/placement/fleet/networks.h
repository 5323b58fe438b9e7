#pragma once

/// Maps client addresses to named places.

#include <cstddef>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <string_view>

#include "khazana/result.h"
#include "tools/apps/edge/ip_address.h"

namespace khazana::tools::edge::placement {

/// The name of a place as it is compared: in lower case. One that is empty, too long or not plain text is refused.
[[nodiscard]] Result<std::string> parse_place(std::string_view text);

/// The table that says where clients are.
class Networks {
 public:
  static constexpr std::size_t kMostPlaces = 2000;

  /// From a CSV file with the columns `network` and `place`.
  [[nodiscard]] static Result<Networks> read(const std::string& path);
  /// `network` is as 10.0.0.0/8 or 2001:db8::/32, or is one address.
  [[nodiscard]] Status add(std::string_view network, std::string_view place);

  /// That of the smallest network that holds `client`, or "" if none does.
  [[nodiscard]] std::string_view place_of(const IpAddress& client) const;
  [[nodiscard]] const std::set<std::string>& places() const { return places_; }

 private:
  std::map<std::size_t, std::map<IpAddress, std::string>, std::greater<>> by_length_;
  std::set<std::string> places_;
};

}  // namespace khazana::tools::edge::placement
