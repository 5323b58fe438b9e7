#include "kserver/http/url.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>

#include "kserver/http/message.h"
#include "kserver/http/normal_path.h"

namespace khazana::http {
namespace {

std::optional<std::string> percent_decoded(std::string_view text) {
  std::string decoded;
  for (std::size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<unsigned char>(text[i]);
    if (byte == '%') {
      const std::string_view digits = text.substr(i + 1, 2);
      if (digits.size() != 2 || std::from_chars(digits.begin(), digits.end(), byte, 16).ptr != digits.end()) {
        return std::nullopt;
      }
      i += 2;
    }
    decoded += static_cast<char>(byte);
  }
  return decoded;
}

bool is_plain(char each, std::string_view marks) {
  const auto byte = static_cast<unsigned char>(each);
  return (byte < 0x80 && std::isalnum(byte) != 0) || marks.find(each) != std::string_view::npos;
}

std::string percent_encoded(std::string_view text, std::string_view kept_marks) {
  std::string encoded;
  for (const char each : text) {
    if (is_plain(each, kept_marks)) {
      encoded += each;
    } else {
      encoded += fmt::format("%{:02X}", static_cast<unsigned char>(each));
    }
  }
  return encoded;
}

}  // namespace

UriParts split_uri(std::string_view uri) {
  UriParts parts;
  for (const std::string_view scheme : {"http://", "https://"}) {
    if (equal_ignoring_case(uri.substr(0, scheme.size()), scheme)) {
      const std::size_t end = std::min(uri.find_first_of("/?", scheme.size()), uri.size());
      parts.authority = uri.substr(scheme.size(), end - scheme.size());
      uri.remove_prefix(end);
    }
  }
  parts.path = uri.substr(0, uri.find('?'));
  parts.query = uri.substr(parts.path.size());
  return parts;
}

bool is_authority(std::string_view text) {
  const bool is_bracketed = text.starts_with('[') && text.find(']') != std::string_view::npos;
  const std::string_view host = is_bracketed ? text.substr(1, text.find(']') - 1) : text.substr(0, text.find(':'));
  const std::string_view port = text.substr(host.size() + (is_bracketed ? 2 : 0));
  const bool has_good_port =
      port.empty() || (port.front() == ':' && port.find_first_not_of("0123456789", 1) == std::string_view::npos);
  return has_good_port && std::ranges::all_of(host, [](char each) { return is_plain(each, "-._~!$&'()*+,;=%:"); });
}

std::optional<Target> parse_target(std::string_view uri) {
  const UriParts parts = split_uri(uri);
  if ((!parts.authority && !uri.starts_with('/')) || uri.find('#') != std::string_view::npos) {
    return std::nullopt;
  }
  const std::optional<std::string> decoded = percent_decoded(parts.path);
  std::optional<std::string> path = decoded ? normal_path(*decoded) : std::nullopt;
  if (!path) {
    return std::nullopt;
  }
  return Target{std::move(*path), percent_encoded(parts.query, "/-._~!$&'()*+,;=:@?%[]")};
}

std::optional<std::string> target_below(std::string_view uri, std::string_view prefix) {
  const UriParts parts = split_uri(uri);
  std::string_view rest = parts.path;
  std::string passed;
  while (passed.size() < prefix.size() && !rest.empty()) {
    const std::string_view step = rest.substr(0, rest.find('/', 1));
    const std::string name = percent_decoded(step).value_or("/..");
    passed += name == "/" || name == "/." ? "" : name;
    rest.remove_prefix(step.size());
  }
  return passed == prefix ? std::optional(std::string(rest).append(parts.query)) : std::nullopt;
}

std::string encode_path(std::string_view path) { return percent_encoded(path, "/-._~!$&()*+,=:@"); }

}  // namespace khazana::http
