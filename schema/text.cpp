#include "khazana/text.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <optional>
#include <span>

#include "schema/spelling.h"

namespace khazana {
namespace {

struct Unit {
  std::string_view name;
  std::uint64_t scale;
};

constexpr std::uint64_t kSecond = 1'000'000;
constexpr std::array<Unit, 6> kTimeUnits{{
    {"d", kSecond * 60 * 60 * 24},
    {"h", kSecond * 60 * 60},
    {"m", kSecond * 60},
    {"s", kSecond},
    {"ms", kSecond / 1000},
    {"us", 1},
}};
constexpr std::array<Unit, 6> kSizeUnits{{
    {"PiB", 1ULL << 50U},
    {"TiB", 1ULL << 40U},
    {"GiB", 1ULL << 30U},
    {"MiB", 1ULL << 20U},
    {"KiB", 1ULL << 10U},
    {"", 1},
}};

/// So that a deadline cannot overflow, even in nanoseconds.
constexpr Duration kLongestTime = std::chrono::days{36'500};

struct Quantity {
  std::string_view whole;
  std::string_view fraction;
  std::string unit;  ///< In lower case.
};

/// Splits "1.5GB". Nothing unless it starts with a number.
std::optional<Quantity> split_quantity(std::string_view text) {
  const std::string_view number = text.substr(0, text.find_first_not_of("0123456789."));
  const auto parts = schema::split(number, '.');
  if (parts.size() > 2 || parts.front().empty() || parts.back().empty()) {
    return std::nullopt;
  }
  return Quantity{parts.front(), parts.size() == 2 ? parts.back() : "", schema::lower_case(text.substr(number.size()))};
}

/// Rounded down. Nothing if it is more than `most`.
std::optional<std::uint64_t> scaled(const Quantity& quantity, std::uint64_t scale, std::uint64_t most) {
  std::uint64_t part = 0;
  for (auto digit = quantity.fraction.rbegin(); digit != quantity.fraction.rend(); ++digit) {
    part = (part + static_cast<std::uint64_t>(*digit - '0') * scale) / 10;
  }
  const auto whole = schema::parse_digits<std::uint64_t>(quantity.whole);
  if (!whole || *whole > (most - part) / scale) {
    return std::nullopt;
  }
  return *whole * scale + part;
}

/// 0 if `name` is no unit of time.
std::uint64_t time_scale(std::string_view name) {
  const auto* unit = std::ranges::find(kTimeUnits, name, &Unit::name);
  return unit == kTimeUnits.end() ? 0 : unit->scale;
}

/// 0 if `name` is no unit of size.
std::uint64_t size_scale(std::string_view name) {
  if (name.empty() || name == "b") {
    return 1;
  }
  const std::size_t power = std::string_view("kmgtp").find(name.front());
  const std::string_view rest = name.substr(1);
  const bool known = power != std::string_view::npos && (rest.empty() || rest == "b" || rest == "i" || rest == "ib");
  return known ? 1ULL << (10 * (power + 1)) : 0;
}

std::string in_largest_unit(std::uint64_t amount, std::span<const Unit> units) {
  const auto unit = std::ranges::find_if(units, [&](const Unit& each) { return amount % each.scale == 0; });
  return fmt::format("{}{}", amount / unit->scale, unit->name);
}

/// The length of the UTF-8 character that starts `text`, or 0 if it is broken or controls a terminal.
std::size_t printable_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text.front());
  if (lead < 0x80) {
    return lead >= 0x20 && lead != 0x7f ? 1 : 0;
  }
  const auto length = static_cast<std::size_t>(std::countl_one(lead));
  if (length < 2 || length > 4 || length > text.size()) {
    return 0;
  }
  std::uint32_t code = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    const auto byte = static_cast<unsigned char>(next);
    if ((byte & 0xc0U) != 0x80) {
      return 0;
    }
    code = (code << 6U) | (byte & 0x3fU);
  }
  // Below these lie overlong forms, and for two bytes the C1 controls.
  constexpr std::array<std::uint32_t, 5> kLowest{0, 0, 0xa0, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  return code >= kLowest.at(length) && code <= 0x10ffff && !surrogate ? length : 0;
}

/// Moves whole characters from `text` to the result, until the next would pass `most_bytes` of `text`.
std::string take_printable(std::string_view& text, std::size_t most_bytes) {
  std::string out;
  while (!text.empty()) {
    const std::size_t length = printable_length(text);
    const std::size_t step = std::max<std::size_t>(length, 1);
    if (step > most_bytes) {
      break;
    }
    if (length == 0) {
      out += fmt::format("\\x{:02x}", static_cast<unsigned char>(text.front()));
    } else {
      out += text.substr(0, length);
    }
    text.remove_prefix(step);
    most_bytes -= step;
  }
  return out;
}

}  // namespace

Result<Duration> parse_duration(std::string_view text) {
  if (text == "0") {
    return Duration::zero();
  }
  const auto quantity = split_quantity(text);
  const std::uint64_t scale = quantity ? time_scale(quantity->unit) : 0;
  if (scale == 0) {
    return fail(ErrorCode::invalid,
                fmt::format("{} is not a time; write one like 250ms, 10s, 5m, 2h or 30d", in_quotes(text)));
  }
  const auto microseconds = scaled(*quantity, scale, kLongestTime.count());
  if (!microseconds) {
    return fail(ErrorCode::invalid,
                fmt::format("{} is over the limit of {} for a time", in_quotes(text), format_duration(kLongestTime)));
  }
  return Duration{static_cast<Duration::rep>(*microseconds)};
}

std::string format_duration(Duration duration) {
  if (duration == Duration::zero() || duration == std::chrono::minutes{1}) {
    return fmt::format("{}s", duration / std::chrono::seconds{1});
  }
  const auto count = static_cast<std::uint64_t>(duration.count());
  return duration.count() < 0 ? "-" + in_largest_unit(-count, kTimeUnits) : in_largest_unit(count, kTimeUnits);
}

Result<std::uint64_t> parse_size(std::string_view text) {
  const auto quantity = split_quantity(text);
  const std::uint64_t scale = quantity ? size_scale(quantity->unit) : 0;
  if (scale == 0 || (scale == 1 && !quantity->fraction.empty())) {
    return fail(ErrorCode::invalid, fmt::format("{} is not a size; write one like 4096, 4KiB or 64M", in_quotes(text)));
  }
  const auto bytes = scaled(*quantity, scale, std::numeric_limits<std::uint64_t>::max());
  if (!bytes) {
    return fail(ErrorCode::invalid, fmt::format("{} is too large: a size must fit in 64 bits", in_quotes(text)));
  }
  return *bytes;
}

std::string format_size(std::uint64_t bytes) { return bytes == 0 ? "0" : in_largest_unit(bytes, kSizeUnits); }

std::string printable(std::string_view text) { return take_printable(text, text.size()); }

std::string in_quotes(std::string_view text) {
  constexpr std::size_t kQuotedBytes = 100;
  const std::string shown = take_printable(text, kQuotedBytes);
  return fmt::format("\"{}{}\"", shown, text.empty() ? "" : "...");
}

}  // namespace khazana
