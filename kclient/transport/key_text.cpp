#include "kclient/transport/key_text.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <ctime>
#include <optional>

#include "khazana/text.h"
#include "schema/path.h"

namespace khazana::transport {
namespace {

constexpr std::string_view kKeyTagStem = "khazana-key-";
constexpr std::string_view kKeyTag = "khazana-key-1";
constexpr std::string_view kBlanks = " \t";
constexpr std::size_t kIdDigits = 16;
constexpr const char* kUtcFormat = "%Y-%m-%dT%H:%M:%SZ";

tl::unexpected<Error> bad_field(std::string_view name) {
  return fail(ErrorCode::invalid, fmt::format("its \"{}=\" is missing or damaged", name));
}

std::string_view take_word(std::string_view& text) {
  text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size()));
  const std::string_view word = text.substr(0, text.find_first_of(kBlanks));
  text.remove_prefix(word.size());
  return word;
}

/// Empty unless the next word is NAME=VALUE.
std::string_view take_field(std::string_view& text, std::string_view name) {
  const std::string_view word = take_word(text);
  return word.starts_with(std::string(name) + '=') ? word.substr(name.size() + 1) : std::string_view();
}

/// From the first two digits of `text`.
std::optional<unsigned char> hex_byte(std::string_view text) {
  unsigned char byte = 0;
  if (text.size() < 2 || std::from_chars(text.data(), text.data() + 2, byte, 16).ptr != text.data() + 2) {
    return std::nullopt;
  }
  return byte;
}

std::string percent_encoded(std::string_view bytes) {
  std::string text;
  for (const char each : bytes) {
    const auto byte = static_cast<unsigned char>(each);
    text += byte > ' ' && byte <= '~' && byte != '%' ? std::string(1, each) : fmt::format("%{:02X}", byte);
  }
  return text;
}

std::optional<std::string> percent_decoded(std::string_view text) {
  std::string bytes;
  for (; !text.empty(); text.remove_prefix(1)) {
    if (text.front() != '%') {
      bytes += text.front();
    } else if (const auto byte = hex_byte(text.substr(1))) {
      bytes += static_cast<char>(*byte);
      text.remove_prefix(2);
    } else {
      return std::nullopt;
    }
  }
  return bytes;
}

std::optional<std::chrono::sys_seconds> parse_utc(const std::string& text) {
  std::tm parts{};
  if (::strptime(text.c_str(), kUtcFormat, &parts) == nullptr) {
    return std::nullopt;
  }
  const std::chrono::sys_seconds time{std::chrono::seconds(::timegm(&parts))};
  return format_utc(time) == text ? std::optional(time) : std::nullopt;
}

bool is_id(std::string_view text) {
  return text.size() == kIdDigits && text.find_first_not_of("0123456789abcdef") == std::string_view::npos;
}

Result<KeyScope> take_scope(std::string_view& text, bool read_only) {
  const std::optional<std::string> prefix = percent_decoded(take_field(text, "prefix"));
  if (!prefix || canonical_prefix(*prefix) != *prefix) {
    return bad_field("prefix");
  }
  const std::string expires(take_field(text, "expires"));
  KeyScope scope{.read_only = read_only, .prefix = *prefix, .expires = parse_utc(expires)};
  if (!scope.expires && expires != "never") {
    return bad_field("expires");
  }
  return scope;
}

Result<Key> take_identity(std::string_view& text) {
  if (const std::string_view tag = take_word(text); tag != kKeyTag) {
    return fail(ErrorCode::invalid, tag.starts_with(kKeyTagStem)
                                        ? "its format is not version 1, the one that this Khazana reads"
                                        : "it is not a Khazana key; kctl keygen makes one");
  }
  Key key{.id = std::string(take_field(text, "id"))};
  if (!is_id(key.id)) {
    return bad_field("id");
  }
  const std::string_view role = take_field(text, "role");
  if (role == "cluster") {
    return key;
  }
  if (role != "read" && role != "write") {
    return bad_field("role");
  }
  key.serial = take_field(text, "serial");
  if (!is_id(key.serial)) {
    return bad_field("serial");
  }
  return take_scope(text, role == "read").map([&](const KeyScope& scope) {
    key.scope = scope;
    return key;
  });
}

bool parse_secret(std::string_view digits, Key::Secret& secret) {
  if (digits.size() != 2 * secret.size()) {
    return false;
  }
  for (unsigned char& byte : secret) {
    const auto parsed = hex_byte(digits);
    if (!parsed) {
      return false;
    }
    byte = *parsed;
    digits.remove_prefix(2);
  }
  return true;
}

}  // namespace

std::string identity_of(const Key& key) {
  if (!key.scope) {
    return fmt::format("{} id={} role=cluster", kKeyTag, key.id);
  }
  const KeyScope& scope = *key.scope;
  return fmt::format("{} id={} role={} serial={} prefix={} expires={}", kKeyTag, key.id,
                     scope.read_only ? "read" : "write", key.serial, percent_encoded(scope.prefix),
                     scope.expires ? format_utc(*scope.expires) : "never");
}

Result<Key> parse_identity(std::string_view identity) {
  std::string_view rest = identity;
  Result<Key> key = take_identity(rest);
  if (key && identity_of(*key) != identity) {
    return fail(ErrorCode::invalid, "it is not spelled as an identity is");
  }
  return key;
}

std::string key_line(const Key& key) {
  return fmt::format("{} secret={:02x}", identity_of(key), fmt::join(key.secret, ""));
}

Result<Key> parse_key_line(std::string_view line) {
  Result<Key> key = take_identity(line);
  if (!key) {
    return key;
  }
  if (!parse_secret(take_field(line, "secret"), key->secret)) {
    return bad_field("secret");
  }
  if (const std::string_view rest = take_word(line); !rest.empty() && !rest.starts_with('#')) {
    return fail(ErrorCode::invalid, "something follows its secret; give each key a line of its own");
  }
  return key;
}

std::string format_utc(std::chrono::sys_seconds time) {
  const std::time_t seconds = time.time_since_epoch().count();
  std::tm parts{};
  ::gmtime_r(&seconds, &parts);
  std::array<char, 64> text{};
  return {text.data(), std::strftime(text.data(), text.size(), kUtcFormat, &parts)};
}

Result<std::string> canonical_prefix(std::string_view prefix) {
  if (!prefix.starts_with('/')) {
    return fail(ErrorCode::invalid,
                fmt::format("bad prefix {}: it must be a path that starts with /", in_quotes(prefix)));
  }
  return schema::parse_target(prefix).map([](const schema::Target& target) { return '/' + target.path; });
}

}  // namespace khazana::transport
