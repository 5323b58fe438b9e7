#pragma once

#include <nlohmann/json.hpp>
#include <string>

#include "khazana/text.h"

namespace khazana::tools {

using Json = nlohmann::ordered_json;

[[nodiscard]] inline std::string to_line(const Json& value) {
  return value.dump(-1, ' ', false, Json::error_handler_t::replace) + '\n';
}

/// Bytes that are not UTF-8 are escaped as `\xNN` first.
[[nodiscard]] inline Json json_text(const std::string& bytes) {
  Json value = bytes;
  const bool utf8 = to_line(value) == value.dump(-1, ' ', false, Json::error_handler_t::ignore) + '\n';
  return utf8 ? value : Json(printable(bytes));
}

}  // namespace khazana::tools
