#pragma once

#include <string_view>

#include "schema/attributes.h"
#include "schema/spelling.h"

namespace khazana::testing {

/// `attributes` are KEY=VALUE, apart by spaces. Throws if one is not.
[[nodiscard]] inline schema::Settings settings_of(std::string_view attributes) {
  schema::Settings settings;
  for (const std::string_view each : schema::split(attributes, ' ')) {
    if (!each.empty()) {
      settings.push_back(schema::parse_setting(each).value());
    }
  }
  return settings;
}

}  // namespace khazana::testing
