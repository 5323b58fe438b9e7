#include "kclient/conversion/position.h"

#include <fmt/core.h>

#include <charconv>
#include <vector>

namespace khazana {
namespace kclient {
namespace {

constexpr std::string_view kFormat = "c1";
constexpr std::size_t kFixedNumbers = 6;

/// None if `text` is anything but numbers, each after a dot.
std::vector<std::uint64_t> read_numbers(std::string_view text) {
  std::vector<std::uint64_t> numbers;
  while (!text.empty()) {
    const auto [stop, error] = std::from_chars(text.data() + 1, text.data() + text.size(), numbers.emplace_back(), 16);
    if (text.front() != '.' || error != std::errc{}) {
      return {};
    }
    text.remove_prefix(stop - text.data());
  }
  return numbers;
}

}  // namespace

Cursor Position::encode() const {
  Cursor result;
  result.text_ = fmt::format("{}.{:x}.{:x}.{:x}.{:x}.{:x}.{:x}", kFormat, kid.high, kid.low, cursor.version.epoch,
                             cursor.version.epoch_id, cursor.version.number, cursor.offset);
  for (const schema::UpdateId seen : cursor.seen) {
    result.text_ += fmt::format(".{:x}.{:x}", static_cast<std::uint64_t>(seen.origin), seen.sequence);
  }
  return result;
}

Result<Position> Position::decode(std::string_view text) {
  const auto numbers = read_numbers(text.starts_with(kFormat) ? text.substr(kFormat.size()) : "");
  if (numbers.size() < kFixedNumbers || numbers.size() % 2 != 0 || (numbers[2] | numbers[3]) > UINT32_MAX) {
    return fail(ErrorCode::invalid, in_quotes(text) + " is not a cursor");
  }
  const Version version{static_cast<std::uint32_t>(numbers[2]), static_cast<std::uint32_t>(numbers[3]), numbers[4]};
  Position position{{numbers[0], numbers[1]}, {version, numbers[5]}};
  for (std::size_t i = kFixedNumbers; i < numbers.size(); i += 2) {
    position.cursor.seen.push_back({static_cast<schema::Incarnation>(numbers[i]), numbers[i + 1]});
  }
  return position;
}

}  // namespace kclient

Result<Cursor> Cursor::parse(std::string_view text) {
  return text.empty() ? Cursor() : kclient::Position::decode(text).map(&kclient::Position::encode);
}

}  // namespace khazana
