#include "tools/apps/directory/dn.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <vector>

#include "khazana/text.h"
#include "tools/apps/directory/table/layout.h"
#include "tools/apps/directory/unicode.h"
#include "tools/shared/cli/typed_text.h"

namespace khazana::tools::directory {
namespace {

/// Each byte of a key may be spelled as three.
constexpr std::size_t kSpelledBytes = 4 * kKeyBytes;

tl::unexpected<Error> too_long() { return fail(ErrorCode::invalid, fmt::format("it has over {} bytes", kKeyBytes)); }

void skip_spaces(std::string_view& rest) { rest.remove_prefix(std::min(rest.size(), rest.find_first_not_of(" \t"))); }

/// Takes "TYPE =" off the front of `rest`.
Result<std::string> take_type(std::string_view& rest) {
  skip_spaces(rest);
  const std::string_view part = rest.substr(0, rest.find_first_of(",;+"));
  const std::string lower = in_lower_case(part);
  std::string type = lower.substr(0, lower.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-._"));
  rest.remove_prefix(type.size());
  skip_spaces(rest);
  if (type.empty() || !rest.starts_with('=')) {
    return fail(ErrorCode::invalid,
                "its part " + in_quotes(part) + " is not TYPE=VALUE; in a value, put \\ before each of , ; +");
  }
  rest.remove_prefix(1);
  return type;
}

/// Takes what follows a backslash: two hexadecimal digits, or a sign that stands for itself.
Result<char> take_escaped(std::string_view& rest) {
  unsigned char byte = 0;
  if (rest.size() >= 2 && std::from_chars(rest.data(), rest.data() + 2, byte, 16).ptr == rest.data() + 2) {
    rest.remove_prefix(2);
    return static_cast<char>(byte);
  }
  if (rest.find_first_of(R"( "#+,;<=>\)") != 0) {
    return fail(ErrorCode::invalid, R"(a backslash escapes nothing; write \\ for one that is meant)");
  }
  const char sign = rest.front();
  rest.remove_prefix(1);
  return sign;
}

/// Takes a value, up to its separator.
Result<std::string> take_value(std::string_view& rest) {
  skip_spaces(rest);
  bool quoted = rest.starts_with('"');
  rest.remove_prefix(quoted ? 1 : 0);
  std::string value;
  while (!rest.empty() && (quoted || rest.substr(0, 1).find_first_of(",;+") != 0)) {
    const char next = rest.front();
    rest.remove_prefix(1);
    if (next == '"' && quoted) {
      quoted = false;
    } else if (const Result<char> byte = next == '\\' ? take_escaped(rest) : next) {
      value += *byte;
    } else {
      return fail(byte.error());
    }
  }
  if (quoted) {
    return fail(ErrorCode::invalid, "a quote is not closed");
  }
  return value;
}

/// Normalizes a value: one space between words, none at either end, and no bare character that separates the parts of a
/// key.
std::string spell_for_key(std::string_view value) {
  std::string spelled;
  bool gap = false;
  for (const char byte : value) {
    if (byte == ' ' || byte == '\t') {
      gap = !spelled.empty();
      continue;
    }
    spelled += gap ? " " : "";
    gap = false;
    spelled += byte == ',' || byte == '+' || byte == '\\' ? fmt::format("\\{:02x}", int{byte}) : std::string(1, byte);
  }
  return spelled;
}

/// Takes one TYPE=VALUE, or several that are joined by '+', whose order means nothing.
Result<std::string> take_rdn(std::string_view& rest) {
  std::vector<std::string> pairs;
  do {
    rest.remove_prefix(pairs.empty() ? 0 : 1);
    const Result<std::string> type = take_type(rest);
    const Result<std::string> value = type ? take_value(rest).and_then(fold) : type;
    if (!value) {
      return fail(value.error());
    }
    pairs.push_back(*type + '=' + spell_for_key(*value));
  } while (rest.starts_with('+'));
  std::ranges::sort(pairs);
  std::string rdn;
  for (const std::string& pair : pairs) {
    rdn.append(rdn.empty() ? "" : "+").append(pair);
  }
  return rdn;
}

Result<std::string> parse_dn(std::string_view rest) {
  if (rest.size() > kSpelledBytes) {
    return too_long();
  }
  if (!is_utf8(rest)) {
    return fail(ErrorCode::invalid, "it is not UTF-8");
  }
  std::string key;
  for (skip_spaces(rest); !rest.empty();) {
    rest.remove_prefix(key.empty() ? 0 : 1);
    const Result<std::string> rdn = take_rdn(rest);
    if (!rdn) {
      return fail(rdn.error());
    }
    key.append(key.empty() ? "" : ",").append(*rdn);
  }
  if (key.size() > kKeyBytes) {
    return too_long();
  }
  return key;
}

}  // namespace

Result<std::string> key_of(std::string_view dn) {
  return parse_dn(dn).map_error([&](const Error& error) { return with_context("bad DN " + in_quotes(dn), error); });
}

std::size_t depth_of(std::string_view key) { return key.empty() ? 0 : 1 + std::ranges::count(key, ','); }

}  // namespace khazana::tools::directory
