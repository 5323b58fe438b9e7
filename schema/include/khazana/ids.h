#pragma once

/// The identifiers of regions and versions, and their text forms.

#include <compare>
#include <cstdint>
#include <string>
#include <string_view>

#include "khazana/result.h"

namespace khazana {

/// A region's id. It is never reused, and says nothing about where the region is stored. All zeros means no region.
struct Kid {
  std::uint64_t high = 0;
  std::uint64_t low = 0;

  [[nodiscard]] bool empty() const { return high == 0 && low == 0; }
  friend auto operator<=>(const Kid&, const Kid&) = default;
};

/// A point in a region's history. Commit numbers start at 1 and continue across epochs. Number 0 means no commit yet.
struct Version {
  std::uint32_t epoch = 0;     ///< Increases with the home's first commit to this region after each start.
  std::uint32_t epoch_id = 0;  ///< Random, so that two histories that fork never share an epoch.
  std::uint64_t number = 0;

  friend bool operator==(const Version&, const Version&) = default;
};

/// 32 hexadecimal digits.
[[nodiscard]] std::string to_string(Kid kid);
/// Accepts either letter case, with or without "kid:" in front.
[[nodiscard]] Result<Kid> parse_kid(std::string_view text);

/// "EPOCH-ID.NUMBER", with ID as eight hexadecimal digits: "3-09f2c41b.127".
[[nodiscard]] std::string to_string(Version version);
[[nodiscard]] Result<Version> parse_version(std::string_view text);

}  // namespace khazana
