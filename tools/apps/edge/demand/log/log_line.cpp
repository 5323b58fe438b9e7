#include "tools/apps/edge/demand/log/log_line.h"

#include <algorithm>
#include <charconv>
#include <cstring>
#include <ctime>
#include <string>

#include "khazana/limits.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::edge::demand {
namespace {

bool is_blank(char letter) { return letter == ' ' || letter == '\t'; }

std::string_view take_word(std::string_view& text) {
  const auto* const start = std::ranges::find_if_not(text, is_blank);
  const auto* const stop = std::find_if(start, text.end(), is_blank);
  text = {stop, text.end()};
  return {start, stop};
}

std::optional<std::uint64_t> digits_in(std::string_view word) {
  std::uint64_t number = 0;
  const auto [stop, error] = std::from_chars(word.begin(), word.end(), number);
  return error == std::errc() && stop == word.end() ? std::optional(number) : std::nullopt;
}

/// It comes just before the field for identd, which is all but always "-". Of a list of proxies it is the first.
std::string_view client_in(std::string_view fields) {
  const std::string_view first = take_word(fields);
  if (first.ends_with(',')) {
    return first.substr(0, first.size() - 1);
  }
  for (std::string_view before = first; !fields.empty();) {
    const std::string_view word = take_word(fields);
    if (word == "-") {
      return before;
    }
    before = word;
  }
  return first;
}

/// A time without a zone is taken as UTC.
std::optional<Duration> time_in(const std::string& stamp) {
  for (const char* format : {"%d/%b/%Y:%H:%M:%S", "%d/%b/%Y %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S"}) {
    std::tm parts{};
    const char* rest = ::strptime(stamp.c_str(), format, &parts);
    if (rest != nullptr) {
      rest += std::strspn(rest, ".,0123456789");
      rest = *rest == '\0' ? rest : ::strptime(rest, " %z", &parts);
    }
    if (rest != nullptr && *rest == '\0' && parts.tm_year >= 70) {
      const std::chrono::seconds zone(parts.tm_gmtoff);
      return std::chrono::seconds(::timegm(&parts)) - zone;
    }
  }
  return std::nullopt;
}

/// The content of the next quoted field, in which a backslash escapes a quote.
std::string_view take_quoted(std::string_view& text) {
  const std::size_t start = std::min(text.find('"'), text.size()) + 1;
  std::size_t end = start;
  while (end < text.size() && text[end] != '"') {
    end += text[end] == '\\' ? 2 : 1;
  }
  const std::string_view field = end < text.size() ? text.substr(start, end - start) : std::string_view();
  text.remove_prefix(std::min(end + 1, text.size()));
  return field;
}

/// Old servers do not escape a quote within the request, so it ends at the first one that a status and size follow.
bool take_request(std::string_view text, LogLine& line) {
  for (std::size_t end = text.find('"'); end != std::string_view::npos; end = text.find('"', end + 1)) {
    constexpr std::size_t kMostAnswerBytes = 64;
    std::string_view rest = text.substr(end + 1, kMostAnswerBytes);
    const auto status = digits_in(take_word(rest));
    const std::string_view sent = take_word(rest);
    const auto bytes = digits_in(sent == "-" ? "0" : sent);
    if (status && *status < 1000 && bytes && *bytes <= limits::kRegionBytes) {
      std::string_view request = text.substr(0, end);
      line.method = take_word(request);
      line.target = trimmed(request.substr(0, request.rfind(" HTTP/")));
      line.status = static_cast<unsigned>(*status);
      line.bytes = *bytes;
      rest = text.substr(end + 1);
      take_quoted(rest);  // The referrer.
      take_quoted(rest);  // The user agent.
      line.forwarded_for = take_quoted(rest);
      return true;
    }
  }
  return false;
}

}  // namespace

std::optional<LogLine> parse_log_line(std::string_view text) {
  std::size_t quote = text.find('"');
  // Apache logs an empty user name as "".
  quote =
      quote != std::string_view::npos && text.substr(quote).starts_with("\"\" [") ? text.find('"', quote + 2) : quote;
  const std::string_view before = trimmed(text.substr(0, quote));
  const std::size_t bracket = before.rfind('[');
  if (quote == std::string_view::npos || bracket == std::string_view::npos || !before.ends_with(']')) {
    return std::nullopt;
  }
  const auto at = time_in(std::string(before.substr(bracket + 1, before.size() - bracket - 2)));
  LogLine line{.client = client_in(before.substr(0, bracket)), .at = at.value_or(Duration())};
  return at && !line.client.empty() && take_request(text.substr(quote + 1), line) ? std::optional(line) : std::nullopt;
}

}  // namespace khazana::tools::edge::demand
