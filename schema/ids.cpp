#include "khazana/ids.h"

#include <fmt/core.h>

#include "khazana/text.h"
#include "schema/spelling.h"

namespace khazana {

using schema::parse_digits;

std::string to_string(Kid kid) { return fmt::format("{:016x}{:016x}", kid.high, kid.low); }

Result<Kid> parse_kid(std::string_view text) {
  constexpr std::string_view kPrefix = "kid:";
  constexpr std::size_t kHalfDigits = 16;
  const bool prefixed = schema::lower_case(text.substr(0, kPrefix.size())) == kPrefix;
  const std::string_view digits = text.substr(prefixed ? kPrefix.size() : 0);
  if (digits.size() == 2 * kHalfDigits) {
    const auto high = parse_digits<std::uint64_t>(digits.substr(0, kHalfDigits), 16);
    const auto low = parse_digits<std::uint64_t>(digits.substr(kHalfDigits), 16);
    if (high && low) {
      return Kid{*high, *low};
    }
  }
  return fail(ErrorCode::invalid, fmt::format("{} is not a KID; one has 32 hexadecimal digits", in_quotes(text)));
}

std::string to_string(Version version) {
  return fmt::format("{}-{:08x}.{}", version.epoch, version.epoch_id, version.number);
}

Result<Version> parse_version(std::string_view text) {
  constexpr std::size_t kIdDigits = 8;
  const std::size_t dash = text.find('-');
  const std::size_t dot = text.find('.');
  if (dash != std::string_view::npos && dot == dash + 1 + kIdDigits) {
    const auto epoch = parse_digits<std::uint32_t>(text.substr(0, dash));
    const auto id = parse_digits<std::uint32_t>(text.substr(dash + 1, kIdDigits), 16);
    const auto number = parse_digits<std::uint64_t>(text.substr(dot + 1));
    if (epoch && id && number) {
      return Version{*epoch, *id, *number};
    }
  }
  return fail(ErrorCode::invalid,
              fmt::format("{} is not a version; stat prints one, such as 3-09f2c41b.127", in_quotes(text)));
}

}  // namespace khazana
