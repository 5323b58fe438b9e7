#include "tools/apps/chat/message.h"

#include <fmt/core.h>

#include <array>
#include <ctime>

#include "khazana/text.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::chat {
namespace {

constexpr const char* kTimeFormat = "%Y-%m-%dT%H:%M:%SZ";

std::optional<WallTime> parse_utc_time(const std::string& text) {
  constexpr auto kLatest = std::chrono::floor<std::chrono::seconds>(WallTime::duration::max());
  std::tm parts{};
  if (::strptime(text.c_str(), kTimeFormat, &parts) == nullptr) {
    return std::nullopt;
  }
  const std::chrono::seconds seconds{::timegm(&parts)};
  const bool exact = std::chrono::abs(seconds) < kLatest && utc_time(WallTime{seconds}) == text;
  return exact ? std::optional(WallTime{seconds}) : std::nullopt;
}

Message decode_line(std::string_view line) {
  const std::size_t before_nick = line.find(" <");
  const std::size_t after_nick = line.find("> ", before_nick);
  if (after_nick != std::string_view::npos) {
    const auto time = parse_utc_time(std::string(line.substr(0, before_nick)));
    const std::string_view nick = line.substr(before_nick + 2, after_nick - before_nick - 2);
    if (time && check_nick(nick)) {
      return {time, std::string(nick), std::string(line.substr(after_nick + 2))};
    }
  }
  return {.text = std::string(line)};
}

}  // namespace

Status check_nick(std::string_view nick) {
  if (trimmed(nick).empty() || nick.size() > kNickBytes) {
    return fail(ErrorCode::invalid,
                fmt::format("bad nickname {}: it takes 1 to {} bytes", in_quotes(nick), kNickBytes));
  }
  if (printable(nick) != nick || nick.find_first_of("<>") != std::string_view::npos) {
    return fail(ErrorCode::invalid,
                fmt::format("bad nickname {}: it must be UTF-8, without <, > or control characters", in_quotes(nick)));
  }
  return {};
}

std::string utc_time(WallTime time) {
  const std::time_t seconds = std::chrono::floor<std::chrono::seconds>(time).time_since_epoch().count();
  std::tm parts{};
  ::gmtime_r(&seconds, &parts);
  std::array<char, 32> text{};
  return {text.data(), std::strftime(text.data(), text.size(), kTimeFormat, &parts)};
}

std::string encode(WallTime time, std::string_view nick, std::string_view text) {
  return fmt::format("{} <{}> {}\n", utc_time(time), nick, text);
}

std::vector<Message> decode(std::string_view record) {
  std::vector<Message> messages;
  for (const std::string_view line : split_lines(record)) {
    if (!trimmed(line).empty()) {
      messages.push_back(decode_line(line));
    }
  }
  return messages;
}

}  // namespace khazana::tools::chat
