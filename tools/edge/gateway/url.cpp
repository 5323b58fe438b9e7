#include "tools/edge/gateway/url.h"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>
#include <charconv>

#include "tools/edge/gateway/message.h"
#include "tools/edge/normal_path.h"

namespace khazana::tools::edge::gateway {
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

std::string percent_encoded(std::string_view text, std::string_view kept_marks) {
  std::string encoded;
  for (const char each : text) {
    const auto byte = static_cast<unsigned char>(each);
    if ((byte < 0x80 && std::isalnum(byte) != 0) || kept_marks.find(each) != std::string_view::npos) {
      encoded += each;
    } else {
      encoded += fmt::format("%{:02X}", byte);
    }
  }
  return encoded;
}

}  // namespace

std::optional<Target> parse_target(std::string_view uri) {
  constexpr std::string_view kScheme = "http://";
  if (equal_ignoring_case(uri.substr(0, kScheme.size()), kScheme)) {
    uri.remove_prefix(std::min(uri.find_first_of("/?", kScheme.size()), uri.size()));
  } else if (!uri.starts_with('/')) {
    return std::nullopt;
  }
  const std::size_t mark = std::min(uri.find('?'), uri.size());
  const std::optional<std::string> decoded = percent_decoded(uri.substr(0, mark));
  std::optional<std::string> path = decoded ? normal_path(*decoded) : std::nullopt;
  if (!path) {
    return std::nullopt;
  }
  return Target{std::move(*path), percent_encoded(uri.substr(mark), "/-._~!$&'()*+,;=:@?%[]")};
}

std::string encode_path(std::string_view path) { return percent_encoded(path, "/-._~!$&()*+,=:@"); }

}  // namespace khazana::tools::edge::gateway
