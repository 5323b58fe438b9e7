#include "kserver/http/date.h"

#include <array>

namespace khazana::http {
namespace {

constexpr std::array kDateFormats{"%a, %d %b %Y %H:%M:%S GMT", "%A, %d-%b-%y %H:%M:%S GMT", "%a %b %e %H:%M:%S %Y"};

}  // namespace

std::string format_date(std::time_t time) {
  std::tm fields{};
  std::array<char, 64> text{};
  return {text.data(), std::strftime(text.data(), text.size(), kDateFormats[0], ::gmtime_r(&time, &fields))};
}

std::optional<std::time_t> parse_date(std::string_view text) {
  const std::string terminated(text);
  for (const char* format : kDateFormats) {
    std::tm fields{};
    if (const char* rest = ::strptime(terminated.c_str(), format, &fields); rest != nullptr && *rest == '\0') {
      return ::timegm(&fields);
    }
  }
  return std::nullopt;
}

}  // namespace khazana::http
