#include "kserver/syntax/nesting.h"

#include <fmt/core.h>

#include <algorithm>

namespace khazana::syntax {
namespace {

/// The length of the string at the start of `text`, by TOML's rules, which include JSON's. An unterminated string takes
/// the rest of the text, since a parser would get no further either.
std::size_t string_bytes(std::string_view text) {
  const char quote = text.front();
  const bool is_multiline = text.starts_with(quote == '"' ? R"(""")" : "'''");
  const std::string_view mark = text.substr(0, is_multiline ? 3 : 1);
  for (std::size_t at = mark.size(); at < text.size(); ++at) {
    if (text[at] == '\\' && quote == '"') {
      ++at;
    } else if (text.substr(at).starts_with(mark)) {
      // The content of a multi-line string may end in quotes.
      return is_multiline ? std::min(text.find_first_not_of(quote, at), text.size()) : at + 1;
    }
  }
  return text.size();
}

}  // namespace

Status check_nesting(std::string_view text) {
  std::size_t open = 0;
  std::size_t dots = 0;
  for (std::size_t at = 0; at < text.size(); ++at) {
    const char each = text[at];
    if (each == '"' || each == '\'') {
      at += string_bytes(text.substr(at)) - 1;
    } else if (each == '#') {
      at = std::min(text.find('\n', at), text.size()) - 1;
    } else if (each == '.') {
      ++dots;
    } else if (each == '\n' || each == '=' || each == ',') {
      dots = 0;
    } else if (each == '[' || each == '{') {
      ++open;
    } else if ((each == ']' || each == '}') && open > 0) {
      --open;
    }
    if (open > kMaxNesting || dots >= kMaxNesting) {
      return fail(ErrorCode::invalid, fmt::format("line {}: keys or values are nested past the limit of {} levels",
                                                  1 + std::ranges::count(text.substr(0, at), '\n'), kMaxNesting));
    }
  }
  return {};
}

}  // namespace khazana::syntax
