#include "kclient/conversion/position.h"

#include <fmt/core.h>

#include <charconv>
#include <span>
#include <vector>

namespace khazana {
namespace kclient {
namespace {

constexpr std::string_view kWithoutEpochs = "c1";
constexpr std::string_view kWithEpochs = "c2";
constexpr std::size_t kFixedNumbers = 6;
constexpr std::size_t kNumbersPerEpoch = 3;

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

/// Reads the part that only the format kWithEpochs has, and removes it from the start of `numbers`.
bool read_epochs(std::span<const std::uint64_t>& numbers, schema::Cursor& cursor) {
  if (numbers.size() < 2 || numbers[1] == 0 || numbers[1] > (numbers.size() - 2) / kNumbersPerEpoch) {
    return false;
  }
  cursor.rewritten = numbers[0];
  cursor.epochs.resize(numbers[1]);
  numbers = numbers.subspan(2);
  for (schema::Epoch& epoch : cursor.epochs) {
    if ((numbers[0] | numbers[1]) > UINT32_MAX) {
      return false;
    }
    epoch = {static_cast<std::uint32_t>(numbers[0]), static_cast<std::uint32_t>(numbers[1]), numbers[2]};
    numbers = numbers.subspan(kNumbersPerEpoch);
  }
  return true;
}

}  // namespace

Cursor Position::encode() const {
  Cursor result;
  result.text_ =
      fmt::format("{}.{:x}.{:x}.{:x}.{:x}.{:x}.{:x}", cursor.epochs.empty() ? kWithoutEpochs : kWithEpochs, kid.high,
                  kid.low, cursor.version.epoch, cursor.version.epoch_id, cursor.version.number, cursor.offset);
  if (!cursor.epochs.empty()) {
    result.text_ += fmt::format(".{:x}.{:x}", cursor.rewritten, cursor.epochs.size());
  }
  for (const schema::Epoch& epoch : cursor.epochs) {
    result.text_ += fmt::format(".{:x}.{:x}.{:x}", epoch.counter, epoch.id, epoch.first_commit);
  }
  for (const schema::UpdateId seen : cursor.seen) {
    result.text_ += fmt::format(".{:x}.{:x}", static_cast<std::uint64_t>(seen.origin), seen.sequence);
  }
  return result;
}

Result<Position> Position::decode(std::string_view text) {
  const auto refuse = [&] { return fail(ErrorCode::invalid, in_quotes(text) + " is not a cursor"); };
  const bool has_epochs = text.starts_with(kWithEpochs);
  const auto numbers =
      read_numbers(has_epochs || text.starts_with(kWithoutEpochs) ? text.substr(kWithEpochs.size()) : "");
  if (numbers.size() < kFixedNumbers || (numbers[2] | numbers[3]) > UINT32_MAX) {
    return refuse();
  }
  const Version version{static_cast<std::uint32_t>(numbers[2]), static_cast<std::uint32_t>(numbers[3]), numbers[4]};
  Position position{{numbers[0], numbers[1]}, {version, numbers[5]}};
  std::span rest = std::span(numbers).subspan(kFixedNumbers);
  if ((has_epochs && !read_epochs(rest, position.cursor)) || rest.size() % 2 != 0) {
    return refuse();
  }
  for (; !rest.empty(); rest = rest.subspan(2)) {
    position.cursor.seen.push_back({static_cast<schema::Incarnation>(rest[0]), rest[1]});
  }
  return position;
}

}  // namespace kclient

Result<Cursor> Cursor::parse(std::string_view text) {
  return text.empty() ? Cursor() : kclient::Position::decode(text).map(&kclient::Position::encode);
}

}  // namespace khazana
