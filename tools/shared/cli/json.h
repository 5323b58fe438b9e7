#pragma once

/// Writes JSON that is valid for any bytes, and safe to show on a terminal.

#include <nlohmann/json.hpp>
#include <string>

#include "khazana/text.h"

namespace khazana::tools {

using Json = nlohmann::ordered_json;

/// JSON lets some characters through that a terminal would act on. A line that has any is written in ASCII.
[[nodiscard]] inline std::string to_line(const Json& value) {
  const std::string text = value.dump(-1, ' ', false, Json::error_handler_t::replace);
  return (printable(text) == text ? text : value.dump(-1, ' ', true, Json::error_handler_t::replace)) + '\n';
}

/// Bytes that are not UTF-8 are escaped as `\xNN` first.
[[nodiscard]] inline Json json_text(const std::string& bytes) {
  Json value = bytes;
  const bool utf8 = value.dump(-1, ' ', false, Json::error_handler_t::replace) ==
                    value.dump(-1, ' ', false, Json::error_handler_t::ignore);
  return utf8 ? value : Json(printable(bytes));
}

}  // namespace khazana::tools
