#include "tools/apps/directory/ldif/base64.h"

#include <cstdint>

namespace khazana::tools::directory {
namespace {

constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

}  // namespace

std::string to_base64(std::string_view bytes) {
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const std::string_view group = bytes.substr(at, 3);
    std::uint32_t bits = 0;
    for (std::size_t i = 0; i < group.size(); ++i) {
      bits |= std::uint32_t{static_cast<unsigned char>(group[i])} << (16 - 8 * i);
    }
    for (std::size_t i = 0; i < 4; ++i) {
      text += i <= group.size() ? kDigits[(bits >> (18 - 6 * i)) % 64] : '=';
    }
  }
  return text;
}

std::optional<std::string> from_base64(std::string_view text) {
  std::string bytes;
  std::uint32_t bits = 0;
  std::size_t digits = 0;
  std::size_t padding = 0;
  for (const char each : text) {
    if (each == '=') {
      ++padding;
    } else if (const std::size_t digit = kDigits.find(each); digit != std::string_view::npos && padding == 0) {
      bits = bits << 6U | static_cast<std::uint32_t>(digit);
      if (const std::size_t place = digits++ % 4; place != 0) {
        bytes += static_cast<char>(bits >> (6 - 2 * place));
      }
    } else if (each != ' ' && each != '\t') {
      return std::nullopt;
    }
  }
  if (padding > 2 || (digits + padding) % 4 != 0) {
    return std::nullopt;
  }
  return bytes;
}

}  // namespace khazana::tools::directory
